import { performance } from 'node:perf_hooks';
import { events } from '../boundary/events.js';
import { outside } from '../boundary/scope.js';

/** How long the sinks may hold up an exit. The whole delay of a script's natural end stays under one second. */
const FLUSH_MS = 850;
const FLUSH_WHEN_ENDED_MS = 2000;

let failed = false;
let deadlineMs: number | undefined;
let isOver = false;

// Taken now: test runners replace `process.exit` with one that throws.
export const exitProcess: (code: number | string | undefined) => never = process.exit.bind(process);

/** From here on an exit code of 0 becomes 1. */
export function markFailed(): void {
  failed = true;
}

export function hasFailed(): boolean {
  return failed;
}

/** The time, on the clock of `performance.now()`, by which the process must be gone. It only ever moves closer. */
export function exitBy(timeMs: number): void {
  deadlineMs = Math.min(timeMs, deadlineMs ?? Infinity);
}

export function isExiting(): boolean {
  return isOver;
}

/** Lets every sink finish, synchronously and once. Every way out of the process calls it. */
export function finishRecording(isNatural = false): void {
  if (isOver) return;
  isOver = true;
  const allowedMs = isNatural ? FLUSH_MS : FLUSH_WHEN_ENDED_MS;
  const untilMs = Math.min(performance.now() + allowedMs, deadlineMs ?? Infinity);
  outside(() => {
    events.exit.publish({ untilMs });
    events.lastWords.publish();
  });
}
