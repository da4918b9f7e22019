import type { Boundary } from '../../boundary/boundary.js';
import { events } from '../../boundary/events.js';
import type { Incident } from '../incident.js';
import type { TraceFailure } from '../record.js';
import { epochMs, timeOf } from './clock.js';
import { describeBoundary } from './describe-boundary.js';
import { otel } from './environment.js';
import { exceptionEvent, markFailure } from './exception.js';
import { flushSpans } from './export/queue.js';
import { Span } from './span.js';
import { type Description, INTERNAL, SERVER } from './span-record.js';
import { readTraceHeaders } from './trace-headers.js';

interface Trace {
  span: Span;
  incident?: Incident;
}

let isStarted = false;

const traceOf = (boundary: Boundary | undefined): Trace | undefined => boundary?.trace as Trace | undefined;

function open(boundary: Boundary): void {
  if (otel().isDisabled) return;
  const { client } = boundary;
  const parent = client ? client.head && readTraceHeaders(client.head.headers) : traceOf(boundary.parent)?.span;
  const subject = { describe: () => describeBoundary(boundary, traceOf(boundary)?.incident) };
  const isSampled = boundary.traced ? undefined : false;
  boundary.trace = {
    span: new Span(subject, client ? SERVER : INTERNAL, parent, epochMs(boundary.startedAtMs), isSampled),
  };
}

export function startTraces(): void {
  isStarted = true;
  events.open.subscribe(open);
  events.ended.subscribe((boundary) => traceOf(boundary)?.span.end(epochMs(boundary.endedAtMs ?? 0)));
  events.exit.subscribe(({ untilMs }) => flushSpans(untilMs));
}

export function traceOutgoingCalls(): void {}

export const traceFailure: TraceFailure = (owner, incident) => {
  if (!isStarted || otel().isDisabled) return undefined;
  const trace = traceOf(owner);
  const timeMs = timeOf();
  const describe = (): Description => {
    const description = { name: 'failure', attributes: {}, status: undefined };
    markFailure(description, incident, true);
    return description;
  };
  const span = trace && owner?.isOpen ? trace.span : new Span({ describe }, INTERNAL, trace?.span, timeMs);
  span.events = [...(span.events ?? []), exceptionEvent(incident, timeMs)];
  span.keep();
  if (span === trace?.span) trace.incident = incident;
  else span.end(timeMs);
  return { traceId: span.traceId, spanId: span.spanId };
};
