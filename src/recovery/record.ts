import type { Boundary } from '../boundary/boundary.js';
import { events } from '../boundary/events.js';
import type { Failure, FatalReason, Outcome } from '../boundary/failure.js';
import { escalate } from '../containment/escalate.js';
import { fatalSignOf } from '../containment/signs.js';
import { isAbortRequest, isObject, someCause } from '../errors/marks.js';
import { takePassedOn } from '../errors/passed-on.js';
import { remember } from '../errors/recovered.js';

const escalated = new WeakSet<object>();

function wasEscalated(value: unknown): boolean {
  return someCause(value, (link) => isObject(link) && escalated.has(link));
}

/** Why the value must not be survived, if it must not. */
export function fatalReasonOf(value: unknown): FatalReason | undefined {
  return wasEscalated(value) ? 'escalated' : fatalSignOf(value);
}

/** Whether nothing may turn this value into a result: it has to reach the request, or the top. */
export function mustPass(value: unknown): boolean {
  return isAbortRequest(value) || fatalReasonOf(value) !== undefined;
}

/** Records the failure as fatal and shuts down, unless a boundary further in has done so. */
export function escalateOnce(failure: Failure, reason: FatalReason, passedOnAs: unknown = failure.value): void {
  const isNew = !wasEscalated(failure.value);
  if (isObject(passedOnAs)) escalated.add(passedOnAs);
  if (!isNew) return;
  remember(failure);
  escalate(failure, reason);
}

/** A job's failure should also say which worker had it. The recorder itself reads only the owner and its request. */
function inheritedMetadata(owner: Boundary | undefined): Record<string, unknown> | undefined {
  const layers: Record<string, unknown>[] = [];
  for (let boundary = owner; boundary; boundary = boundary.parent) {
    if (boundary.metadata) layers.unshift(boundary.metadata);
  }
  try {
    return layers.length > 0 ? Object.assign({}, ...layers) : undefined;
  } catch {
    return undefined;
  }
}

/** Publishes a failure, unless it is the rejection of an inner guard, which has done so. */
export function record(failure: Failure, outcome: Outcome): void {
  if (takePassedOn(failure.value, failure.owner)) return;
  remember(failure, outcome);
  events.failure.publish({ ...failure, outcome, metadata: inheritedMetadata(failure.owner) });
}

/** For a failure that can no longer change the result of its run. */
export function recordAside(failure: Failure): void {
  if (isAbortRequest(failure.value)) return;
  const reason = fatalReasonOf(failure.value);
  if (reason) escalateOnce(failure, reason);
  else record(failure, 'contained');
}
