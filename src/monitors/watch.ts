import { performance } from 'node:perf_hooks';
import { clearInterval, setInterval } from 'node:timers';
import { settings } from '../config/settings.js';
import type { Budget } from '../config/values.js';
import { advice } from '../core/advice.js';
import { type Boundary, openBoundaries } from '../core/boundary.js';
import { type BudgetUse, budgetStatus } from '../core/budget.js';
import { events } from '../core/events.js';
import type { Failure } from '../core/failure.js';
import type { Incident } from '../core/incident.js';
import { outside } from '../core/scope.js';
import { settle } from '../core/settle.js';
import { isDraining } from '../core/shutdown/sequence.js';
import { slowestResponse } from '../core/slowest-response.js';
import { unwindBoundary } from '../core/unwind.js';
import { fatalVerdict } from '../core/verdict.js';
import { sideTable } from '../primitives/side-table.js';
import { redactor, reportOf } from '../report/redaction.js';
import { Abandoned } from './abandoned.js';
import { Routes, routeOfUrl } from './failing-routes.js';
import { FATAL_STALLS, StallWatch } from './stalls.js';
import { type SuspectedFailure, SuspectedFailures } from './suspected-failures.js';

/** How long a route must have only failed. */
const FAILING_MS = 5000;
const MAX_NAMED_ERROR = 200;

/** What exists only while the watch is armed. */
interface Armed {
  readonly inspections: NodeJS.Timeout;
  readonly stalls: StallWatch<Boundary, SuspectedFailure>;
  readonly abandoned: Abandoned;
  readonly sinceMs: number;
  slowestBeforeFailureMs: number;
  stalled: number;
  /** When lone stalled requests got their 503. They count for one more limit, or a stuck lock would never have three. */
  givenUpAtMs: number[];
}

let armed: Armed | undefined;
const suspected = new SuspectedFailures();
const namedRoutes = new Routes<SuspectedFailure>();
/** Kept apart, since a client can make these up. */
const unnamedRoutes = new Routes<SuspectedFailure>();
const incidents = sideTable<Failure, Incident>();
/** The fingerprint of a request's own contained failure. */
const ownBugs = new WeakMap<Boundary, string>();

function disarm(): void {
  clearInterval(armed?.inspections);
  armed = undefined;
}

/** The watch's own failure, which names the one that it is put down to. */
function findingOf(name: string, message: string, cause: SuspectedFailure, owner?: Boundary): Failure {
  const { error, fingerprint, requestId, traceId } = cause;
  const armedBy = {
    error,
    fingerprint,
    boundary_name: cause.name || undefined,
    request_id: requestId,
    trace_id: traceId,
    age_ms: Math.round(performance.now() - cause.atMs),
  };
  const known = Object.fromEntries(Object.entries(armedBy).filter(([, value]) => value !== undefined));
  return { value: Object.assign(new Error(message), { name }), origin: 'stall', owner, metadata: { armed_by: known } };
}

function leave(reason: 'stalled' | 'failing', name: string, message: string, cause: SuspectedFailure): void {
  disarm();
  const failure = findingOf(name, message, cause);
  settle({ ...failure, advice: `${advice[reason]} The failure was: ${cause.error}` }, fatalVerdict(reason));
}

/** The failure may have been this request's own, blamed on another. Plain Node would have cut it off then. */
function giveUpOn(request: Boundary, cause: SuspectedFailure, limitMs: number): boolean {
  if (request.startedAtMs > cause.atMs || !request.canFail || settings.mode === 'observe') return false;
  const message = `This request was in flight at a contained failure, and has had no answer for ${limitMs} ms since`;
  request.result = 'failed';
  request.control.abort();
  settle(findingOf('StallError', message, cause, request), { outcome: 'contained' });
  unwindBoundary(request, 'failed');
  return true;
}

/** A stream or a long poll may have nothing to say. */
function isWaiting({ client, traits }: Boundary): boolean {
  if (!traits.canStall || !client?.awaitsApp || client.isLongPoll) return false;
  return !/^text\/event-stream/i.test(client.head?.headers.accept ?? '');
}

function inspect(): void {
  const nowMs = performance.now();
  const { stallTimeout } = settings;
  const latest = suspected.latest(nowMs);
  if (!armed || !latest || stallTimeout === 'off') {
    disarm();
    return;
  }
  const limitMs = Math.round(Math.max(stallTimeout, 2 * armed.slowestBeforeFailureMs));
  const waiting = [...openBoundaries, ...armed.abandoned.stillWaiting()].filter(isWaiting);
  const stalls = armed.stalls.inspect(waiting, latest, limitMs, nowMs);
  armed.givenUpAtMs = armed.givenUpAtMs.filter((atMs) => nowMs - atMs < limitMs);
  armed.stalled = stalls.length;
  for (const { request, isFresh } of stalls) if (isFresh) events.stall.publish(request);
  const count = stalls.length + armed.givenUpAtMs.length;
  if (stalls[0] && count >= FATAL_STALLS) {
    const message = `${count} requests have had no answer for ${stallTimeout} ms or more since a contained failure`;
    leave('stalled', 'StallError', message, stalls[0].cause);
    return;
  }
  for (const { request, cause } of stalls) {
    if (giveUpOn(request, request.startedAtMs > cause.atMs ? latest : cause, limitMs)) armed?.givenUpAtMs.push(nowMs);
  }
}

/** A failure has unwound through the app's code, and may have left a lock or a pooled connection behind. */
function arm(failure: Failure): void {
  const { stallTimeout } = settings;
  if (stallTimeout === 'off' || isDraining()) return;
  const { owner, value } = failure;
  const atMs = performance.now();
  // A guard records its failure later, or not at all.
  const incident = incidents.get(failure);
  const { type, message, fingerprint } = incident?.error ?? reportOf(value);
  const error = `${type}: ${message.slice(0, MAX_NAMED_ERROR)}`;
  const name = incident?.name ?? redactor().name(owner?.name ?? '');
  suspected.add({ fingerprint, error, name, requestId: owner?.requestId, traceId: incident?.traceId, atMs });
  if (owner?.request) ownBugs.set(owner.request, fingerprint);
  armed ??= {
    inspections: outside(() => setInterval(inspect, Math.min(1000, Math.max(10, stallTimeout / 8))).unref()),
    stalls: new StallWatch(),
    abandoned: new Abandoned(),
    sinceMs: atMs,
    slowestBeforeFailureMs: 0,
    stalled: 0,
    givenUpAtMs: [],
  };
  armed.slowestBeforeFailureMs = slowestResponse.readMs(atMs);
}

/** The second sign. It counts before the watch is armed too, to know which routes were well until then. */
function noteResult(work: Boundary): void {
  const { client, name, kind, traits, result, startedAtMs, endedAtMs = 0 } = work;
  if (!traits.responds || traits.isLongLived) return;
  // A 4xx, and a client that left before any status, say nothing of the route.
  const status = client ? (client.status ?? 400) : 200;
  if (status >= 400 && (status < 500 || status === 501)) return;
  const head = client?.head;
  const method = head?.method ?? kind;
  const route = name || routeOfUrl(head?.url ?? '');
  const routes = name ? namedRoutes : unnamedRoutes;
  if (result !== 'failed') {
    routes.succeed(method, route);
    return;
  }
  const { stallTimeout } = settings;
  const health = routes.find(method, route);
  if (!armed || stallTimeout === 'off') {
    health?.failUnexplained();
    return;
  }
  // One bug that a client provokes over and over is for the budget to judge.
  const cause = suspected.latest(endedAtMs, ownBugs.get(work));
  if (!cause || startedAtMs < armed.sinceMs) return;
  const streak = health?.failAfter(cause, Math.min(FAILING_MS, stallTimeout), endedAtMs);
  if (!streak) return;
  const what = `${method} ${name ? redactor().name(name) : redactor().url(route)}`;
  const message = `${what} used to succeed, and has failed ${streak.count} times in a row since a contained failure`;
  leave('failing', 'FailingRouteError', message, streak.cause);
}

export interface WatchStatus {
  /** Absent when the budget is off. */
  readonly budget: (Budget & BudgetUse) | undefined;
  readonly isWatching: boolean;
  readonly stalled: number;
}

export function watchStatus(): WatchStatus {
  return { budget: budgetStatus(), isWatching: armed !== undefined, stalled: armed?.stalled ?? 0 };
}

export function startWatch(): void {
  events.survived.subscribe(arm);
  events.ended.subscribe((boundary) => {
    if (boundary.traits.canStall) armed?.abandoned.noteEnd(boundary);
    noteResult(boundary);
  });
  events.recorded.subscribe(({ failure, incident }) => {
    incidents.set(failure, incident);
    if (failure.owner?.client) armed?.abandoned.forget(failure.owner);
  });
  events.drain.subscribe(disarm);
}
