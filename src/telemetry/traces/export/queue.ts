import { clearTimeout, setTimeout } from 'node:timers';
import { outside } from '../../../boundary/scope.js';
import { reportInternalError } from '../../../boundary/topic.js';
import { otel } from '../environment.js';
import type { SpanRecord } from '../span-record.js';
import type { Lane } from './messages.js';
import { finishThread, handOver, startThread } from './thread-link.js';

/** Long enough to gather a burst, short enough that a SIGKILL seldom takes a failure with it. */
const FAILURE_DELAY_MS = 25;
/** A failure's span carries a stack, and collectors limit the size of a request. */
const MAX_FAILURE_BATCH = 128;
/** The thread takes a moment to load. It starts after the first answer, and before the first batch is due. */
const WARM_UP_MS = 20;

const lanes: Record<Lane, { records: SpanRecord[]; timer: NodeJS.Timeout | undefined }> = {
  failures: { records: [], timer: undefined },
  successes: { records: [], timer: undefined },
};
let isWarm = false;

function later(work: () => void, delayMs: number): NodeJS.Timeout {
  const guarded = (): void => {
    try {
      work();
    } catch (error) {
      reportInternalError(error);
    }
  };
  return outside(() => setTimeout(guarded, delayMs).unref());
}

function send(name: Lane): void {
  const lane = lanes[name];
  const { records } = lane;
  clearTimeout(lane.timer);
  lane.timer = undefined;
  lane.records = [];
  if (records.length > 0) handOver(records, name);
}

export function enqueue(record: SpanRecord, name: Lane): void {
  const { exporters, maxBatch, delayMs } = otel();
  if (exporters.length === 0) return;
  if (!isWarm) later(startThread, WARM_UP_MS);
  isWarm = true;
  const lane = lanes[name];
  const isFailure = name === 'failures';
  if (lane.records.push(record) >= (isFailure ? Math.min(maxBatch, MAX_FAILURE_BATCH) : maxBatch)) send(name);
  else lane.timer ??= later(() => send(name), isFailure ? Math.min(delayMs, FAILURE_DELAY_MS) : delayMs);
}

/** Exports all that is left, and blocks until that is done or until `untilMs`. */
export function flushSpans(untilMs: number): void {
  send('failures');
  send('successes');
  finishThread(untilMs);
}
