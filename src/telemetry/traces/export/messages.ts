import type { MessagePort } from 'node:worker_threads';
import type { OtelSettings } from '../environment.js';

/** Each lane has its own room in the queue, so successes never crowd out a failure. */
export type Lane = 'failures' | 'successes';

/** Places in the memory that both threads share. The counts are of what is handed over and not yet settled. */
export const SLOTS = {
  failures: { spans: 0, characters: 1 },
  successes: { spans: 2, characters: 3 },
  /** Set once the thread has nothing more that an exit should wait for. */
  isFinished: 4,
  length: 5,
} as const;

export interface Batch {
  readonly lane: Lane;
  readonly count: number;
  /** The records as JSON, which crosses threads faster than objects do and waits in less memory. */
  readonly json: string;
}

export type ToThread = Batch | 'finish';

export interface FromThread {
  /** Why the last export failed. Absent when it succeeded. */
  readonly problem: string | undefined;
  readonly dropped: number;
}

export interface ThreadData {
  readonly port: MessagePort;
  readonly shared: Int32Array;
  readonly settings: OtelSettings;
}
