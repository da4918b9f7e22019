import { isolated } from '../primitives/topic.js';
import type { Boundary } from './boundary.js';
import type { Incident, TraceIds } from './incident.js';
import { outside } from './scope.js';

export interface Flush {
  readonly timeoutMs: number;
  /** Holds the exit until `work` settles or the time is up. A fatal exit is synchronous unless this is called. */
  waitFor(work: Promise<unknown>): void;
}

/** Somewhere that incidents go. Each call fails alone. */
export interface Sink {
  readonly name: string;
  /** Subscribes to whatever else it follows. */
  start?(): void;
  /** Puts the incident on a span and says which, before any `onIncident`. It runs in the context of the failure. */
  addToTrace?(incident: Incident, owner: Boundary | undefined): TraceIds | undefined;
  onIncident?(incident: Incident, owner: Boundary | undefined): void;
  /** A shutdown has ended all boundaries. For what can be flushed only asynchronously. */
  flush?(flush: Flush): void;
  /** Once, on every way out. The event loop will not turn again, so it blocks, until `untilMs` at most. */
  close?(untilMs: number): void;
}

/** In the order in which they were started. */
const sinks: Sink[] = [];

export function startSink(sink: Sink): void {
  sink.start?.();
  sinks.push(sink);
}

export function traceIncident(incident: Incident, owner: Boundary | undefined): TraceIds | undefined {
  let ids: TraceIds | undefined;
  for (const sink of sinks) ids ??= isolated(() => sink.addToTrace?.(incident, owner));
  return ids;
}

export function deliverIncident(incident: Incident, owner: Boundary | undefined): void {
  outside(() => {
    for (const sink of sinks) isolated(() => sink.onIncident?.(incident, owner));
  });
}

export function flushSinks(flush: Flush): void {
  for (const sink of sinks) isolated(() => sink.flush?.(flush));
}

/** Last first, so that the log is still there for what the others have to say. */
export function closeSinks(untilMs: number): void {
  for (const sink of sinks.toReversed()) isolated(() => sink.close?.(untilMs));
}
