import type { Context } from '@opentelemetry/api';
import type { Boundary } from '../../boundary/boundary.js';
import type { Incident, TraceIds } from '../incident.js';

/** What `boundary.trace` holds, whichever SDK makes the span. */
export interface Trace {
  /** With the boundary's span active. */
  readonly context: Context;
  /** Puts a failure on the span. Returns nothing if the span can take no more. */
  record(incident: Incident): TraceIds | undefined;
  end(): void;
}

export function traceOf(boundary: Boundary | undefined): Trace | undefined {
  return boundary?.trace as Trace | undefined;
}

/** Background work outlives what started it, so it is a trace of its own with a link. */
export function isDetached({ kind }: Boundary): boolean {
  return kind === 'task' || kind === 'worker';
}
