import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import { isReference } from '../primitives/read.js';
import { sideTable } from '../primitives/side-table.js';
import type { Boundary } from './boundary.js';
import { boundaryOf, outside, type Scope } from './scope.js';
import type { UncaughtError } from './uncaught-error.js';

/** Once the owner is gone, the same error after so long is a new failure: a poller may reject with one object for ever. */
const DUPLICATE_MS = 1000;
const FAILED_DUPLICATE_MS = 30_000;
const MAX_THROWS_IN_ONE_TURN = 1000;

/** When each thrown object was last seen, by owner. */
const seen = sideTable<object, WeakMap<object, number>>();
const NOBODY = {};
let throwsThisTurn: Map<Scope, number> | undefined;

/** One error rejects every promise that was derived from its own, and Node reports each of them. */
export function isDuplicate({ value, origin, scope }: UncaughtError): boolean {
  if (!isReference(value)) return false;
  const owner = boundaryOf(scope);
  const owners = seen.get(value) ?? new WeakMap<object, number>();
  const lastMs = owners.get(owner ?? NOBODY);
  const nowMs = performance.now();
  if (origin === 'rejection' && lastMs !== undefined) {
    // A failed request's own code may come upon the error much later, when it gets to the `await`.
    if (owner?.isOpen || nowMs - lastMs < (owner?.result === 'failed' ? FAILED_DUPLICATE_MS : DUPLICATE_MS))
      return true;
  }
  seen.set(value, owners.set(owner ?? NOBODY, nowMs));
  return false;
}

/** The app has caught the value after all. If it escapes again, that is news. */
export function forgetDuplicates(value: unknown, owner: Boundary): void {
  if (isReference(value)) seen.get(value)?.delete(owner);
}

function endTurn(): void {
  throwsThisTurn = undefined;
}

/** Counts a throw. A tick or microtask that throws and queues itself again would never let the event loop turn. */
export function isRunaway({ origin, scope }: UncaughtError): boolean {
  if (origin !== 'exception') return false;
  if (!throwsThisTurn) {
    throwsThisTurn = new Map();
    outside(() => setImmediate(endTurn));
  }
  const count = (throwsThisTurn.get(scope) ?? 0) + 1;
  throwsThisTurn.set(scope, count);
  return count > MAX_THROWS_IN_ONE_TURN;
}
