import type { Origin, Outcome } from '../../config/options.js';
import { isError, isReference, peek } from '../../primitives/read.js';
import { sideTable } from '../../primitives/side-table.js';
import type { Boundary } from '../boundary.js';
import type { Failure } from '../failure.js';
import type { BoundaryKind } from '../kinds.js';

export type RecoveredCode =
  'ERR_FIREBREAK_FAILED' | 'ERR_FIREBREAK_AFTER_CANCEL' | 'ERR_FIREBREAK_AFTER_COMMIT' | 'ERR_FIREBREAK_CLIENT_GONE';

/** Where and how a value was caught. It holds no boundary, so an error that is kept does not keep a request. */
export interface Circumstances {
  readonly code: RecoveredCode;
  readonly origin: Origin;
  readonly boundary: BoundaryKind | 'process';
  readonly boundaryName: string;
  readonly requestId: string | undefined;
}

const cancelled = new WeakSet<Boundary>();
const remembered = sideTable<object, Circumstances>();

function messageOf(value: unknown): string {
  const message = isReference(value) ? peek(value, 'message') : value;
  if (typeof message === 'string') return message;
  return `${isReference(value) ? 'An object that is not an Error' : String(value)} was thrown`;
}

/** A thrown value, with where and how it was caught. */
export class RecoveredError extends Error implements Circumstances {
  declare readonly code: RecoveredCode;
  declare readonly origin: Origin;
  declare readonly boundary: BoundaryKind | 'process';
  declare readonly boundaryName: string;
  declare readonly requestId: string | undefined;

  constructor(value: unknown, circumstances: Circumstances) {
    super(messageOf(value), { cause: value });
    Object.assign(this, circumstances);
  }

  /** Exactly what was thrown. */
  get value(): unknown {
    return this.cause;
  }
}
RecoveredError.prototype.name = 'RecoveredError';

/** The boundary's signal has been aborted for a reason other than its own failure. */
export function noteCancelled(boundary: Boundary): void {
  cancelled.add(boundary);
}

/** The request or connection that waits for this boundary. None waits for a task or a worker. */
export function waitingRequestOf(boundary: Boundary): Boundary | undefined {
  let outer: Boundary | undefined = boundary;
  while (outer?.kind === 'guard') outer = outer.parent;
  return outer?.client && outer;
}

function codeOf(owner: Boundary | undefined, outcome: Outcome | undefined): RecoveredCode {
  if (outcome === 'client_gone') return 'ERR_FIREBREAK_CLIENT_GONE';
  if (!owner) return 'ERR_FIREBREAK_FAILED';
  const request = waitingRequestOf(owner);
  const client = request?.client;
  if (cancelled.has(owner) || client?.isGone) return 'ERR_FIREBREAK_AFTER_CANCEL';
  const isCommitted = request?.kind === 'http' && client?.progress !== 'silent';
  return isCommitted ? 'ERR_FIREBREAK_AFTER_COMMIT' : 'ERR_FIREBREAK_FAILED';
}

function circumstancesOf({ origin, owner }: Failure, outcome?: Outcome): Circumstances {
  return {
    code: codeOf(owner, outcome),
    origin,
    boundary: owner?.kind ?? 'process',
    boundaryName: owner?.name ?? '',
    requestId: owner?.requestId,
  };
}

/** Keeps the circumstances beside the thrown object, which itself stays as it is. */
export function remember(failure: Failure, outcome?: Outcome): void {
  if (isReference(failure.value)) remembered.set(failure.value, circumstancesOf(failure, outcome));
}

/** The record of the last time that `value` was caught. */
export function recoveredOf(value: unknown): RecoveredError | undefined {
  const circumstances = isReference(value) ? remembered.get(value) : undefined;
  return circumstances && new RecoveredError(value, circumstances);
}

/** The thrown value if it is an Error, and otherwise a RecoveredError around it. */
export function errorOf(failure: Failure, outcome?: Outcome): Error {
  const { value } = failure;
  return isError(value) ? value : new RecoveredError(value, circumstancesOf(failure, outcome));
}
