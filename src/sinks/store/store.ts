import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Boundary } from '../../core/boundary.js';
import { events } from '../../core/events.js';
import type { Incident } from '../../core/incident.js';
import { outside } from '../../core/scope.js';
import type { Sink } from '../../core/sink.js';
import { isolated, Topic } from '../../primitives/topic.js';
import { recentSpans } from '../traces/inspect.js';
import { groups, MAX_OCCURRENCES } from './groups.js';
import type { Occurrence } from './page-data.js';
import { followStatus } from './status.js';

/** A request's span ends just after its failure, and the tracer soon forgets it. */
const SPANS_AFTER_MS = 25;
const MAX_DUE = 64;
const MAX_AWAITED_OWNERS = 500;
const MAX_SPANS = 100;
/** Occurrences outlive their process, and in a container the next one has the same pid. */
const RUN = Math.round(performance.timeOrigin).toString(36);

/** An occurrence has more spans than before. */
export const spansTaken = new Topic<Occurrence>();

// Neither is a Set or a Map, for the reason that `LinkedList` gives.
let due: Occurrence[] = [];
/** By the open request, task or worker whose span is still to come. */
const awaiting = new WeakMap<Boundary, Occurrence[]>();
let awaitingCount = 0;
let timer: NodeJS.Timeout | undefined;
let serial = 0;

export function takeSpans(occurrence: Occurrence): void {
  if (!occurrence.traceId || occurrence.pid !== process.pid) return;
  const known = new Set(occurrence.spans.map(({ spanId }) => spanId));
  const fresh = recentSpans(occurrence.traceId).filter(({ spanId }) => !known.has(spanId));
  if (fresh.length === 0) return;
  // Of a long trace, what failed and what took longest says most.
  const ranked = [...occurrence.spans, ...fresh].sort(
    (a, b) => Number(b.isError) - Number(a.isError) || b.durationMs - a.durationMs,
  );
  occurrence.spans = ranked.slice(0, MAX_SPANS).sort((a, b) => a.startMs - b.startMs);
  spansTaken.publish(occurrence);
}

export function takeDueSpans(): void {
  clearTimeout(timer);
  timer = undefined;
  for (const occurrence of due) isolated(() => takeSpans(occurrence));
  due = [];
}

function takeSpansSoon(occurrence: Occurrence): void {
  if (due.length < MAX_DUE && !due.includes(occurrence)) due.push(occurrence);
  timer ??= outside(() => setTimeout(takeDueSpans, SPANS_AFTER_MS).unref());
}

function keep(incident: Incident, owner: Boundary | undefined): void {
  const occurrence = { id: `${process.pid}-${++serial}-${RUN}`, pid: process.pid, spans: [], ...incident };
  const displaced = groups.add(occurrence);
  if (displaced) due = due.filter((other) => other !== displaced);
  if (!incident.traceId) return;
  takeSpansSoon(occurrence);
  const outermost = owner?.request?.isOpen ? owner.request : owner;
  if (!outermost?.isOpen || awaitingCount >= MAX_AWAITED_OWNERS) return;
  const earlier = awaiting.get(outermost);
  if (!earlier) awaitingCount++;
  awaiting.set(outermost, earlier ? [occurrence, ...earlier].slice(0, MAX_OCCURRENCES) : [occurrence]);
}

function takeSpansOfEnded(boundary: Boundary): void {
  const occurrences = awaitingCount > 0 && awaiting.get(boundary);
  if (!occurrences) return;
  for (const occurrence of occurrences) takeSpansSoon(occurrence);
  awaiting.delete(boundary);
  awaitingCount--;
}

/** Keeps the latest incidents for the errors page, each with the spans of its trace, and the state of the process. */
export const store: Sink = {
  name: 'store',
  start() {
    followStatus();
    events.ended.subscribe(takeSpansOfEnded);
  },
  onIncident: keep,
};
