import type { Attributes } from '@opentelemetry/api';
import type { Incident } from '../incident.js';
import { type Description, ERROR, type EventRecord } from './span-record.js';

function verdictOf({ outcome, origin, error }: Incident): Attributes {
  return { 'firebreak.outcome': outcome, 'firebreak.origin': origin, 'firebreak.fingerprint': error.fingerprint };
}

/** Whether a failure makes its span an error by itself. After the others, the work may still succeed. */
export function isUnhandled({ outcome }: Incident): boolean {
  return outcome === 'contained' || outcome === 'fatal';
}

export function exceptionEvent(incident: Incident, timeMs: number): EventRecord {
  const { type, message, stack, frame } = incident.error;
  const attributes: Attributes = { 'exception.type': type, 'exception.message': message, ...verdictOf(incident) };
  if (stack && incident.outcome !== 'client_gone') attributes['exception.stacktrace'] = stack;
  if (frame) {
    attributes['code.file.path'] = frame.file;
    attributes['code.line.number'] = frame.line;
    if (frame.function) attributes['code.function.name'] = frame.function;
  }
  return { name: 'exception', timeMs, attributes };
}

export function markFailure(description: Description, incident: Incident, hasFailed: boolean): void {
  const { attributes } = description;
  Object.assign(attributes, verdictOf(incident));
  if (incident.requestId) attributes['firebreak.request_id'] = incident.requestId;
  if (incident.fatal) attributes['firebreak.fatal.reason'] = incident.fatal.reason;
  if (!hasFailed && !isUnhandled(incident)) return;
  attributes['error.type'] = incident.error.type;
  description.status = { code: ERROR, message: incident.error.message };
}
