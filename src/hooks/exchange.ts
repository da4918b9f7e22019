import type { EventEmitter } from 'node:events';
import type { OutgoingHttpHeaders } from 'node:http';
import type { Socket } from 'node:net';
import { Boundary, type BoundaryKind, type Control } from '../boundary/boundary.js';
import type { Client, Progress, RequestHead } from '../boundary/client.js';
import type { Failure } from '../boundary/failure.js';
import { outside } from '../boundary/scope.js';
import { reportInternalError } from '../boundary/topic.js';
import { callHook } from '../config/call-hook.js';
import { settings } from '../config/settings.js';
import { type Answer, answerTo, unavailable } from './answer.js';
import type { Binding } from './emitters.js';

const HELD_ANSWER_MS = 200;

function matches(paths: readonly string[], url: string): boolean {
  if (paths.length === 0) return false;
  const path = url.split('?', 1)[0] ?? '';
  return paths.some((given) => (given.endsWith('*') ? path.startsWith(given.slice(0, -1)) : path === given));
}

export function isSkipped(head: RequestHead): boolean {
  const { skip, skipPaths } = settings;
  return matches(skipPaths, head.url) || (skip !== undefined && callHook('skip', () => skip(head)) === true);
}

function ignore(): void {}

function doNothing(this: unknown, ...args: unknown[]): unknown {
  const callback = args.at(-1);
  if (typeof callback === 'function') process.nextTick(callback);
  return this;
}

function writeNothing(...args: unknown[]): true {
  doNothing(...args);
  return true;
}

/** Replaces an object's methods with ones that only call back, so that the app's later writes are harmless. */
export function mute(target: EventEmitter, methods: readonly string[]): void {
  for (const method of methods) Reflect.set(target, method, method === 'write' ? writeNothing : doNothing);
  target.on('error', ignore);
}

/** What requests and connections share: a boundary, and how the agent takes over from the app. */
export abstract class Exchange implements Client, Control, Binding {
  readonly side: Boundary;
  readonly head: RequestHead | undefined;
  readonly socket: Socket;
  isTakenOver = false;
  isLongPoll = false;
  routing: unknown = undefined;
  heldHeaders: (() => OutgoingHttpHeaders) | undefined = undefined;

  abstract readonly progress: Progress;
  abstract readonly status: number | undefined;
  abstract readonly isGone: boolean;
  abstract readonly awaitsApp: boolean;

  constructor(kind: BoundaryKind, socket: Socket, head: RequestHead | undefined) {
    this.head = head;
    this.socket = socket;
    const traced = !head || !matches(settings.untracedPaths, head.url);
    this.side = new Boundary({ kind, control: this, client: this, traced });
  }

  abstract drain(): void;
  /** Cuts the app off from the client. */
  protected abstract silence(): void;
  protected abstract send(answer: Answer): void;
  /** Breaks off, in a way that the client cannot take for a complete answer. */
  protected abstract breakOff(): void;

  scopeFor(): Boundary {
    return this.side;
  }

  fail({ value }: Failure): void {
    this.takeOver((head, requestId) => answerTo(value, head, requestId, (answer) => this.#deliver(answer)));
  }

  abort(): void {
    this.takeOver((_head, requestId) => this.#deliver(unavailable(requestId)));
  }

  drop(): void {
    this.takeOver();
  }

  /** Whether the app may have ended its answer, and middleware is still compressing it or saving a session. */
  protected mayHoldAnswer(): boolean {
    return false;
  }

  protected takeOver(answer?: (head: RequestHead, requestId: string) => void): void {
    if (this.isTakenOver || this.progress === 'answered') return;
    const proceed = (): void => {
      if (this.progress === 'answered') return;
      if (answer && this.head && this.progress === 'silent') answer(this.head, this.side.requestId ?? '');
      else this.breakOff();
    };
    const mayBeAnswered = answer !== undefined && this.mayHoldAnswer();
    this.isTakenOver = true;
    this.silence();
    if (mayBeAnswered) outside(() => setTimeout(proceed, HELD_ANSWER_MS).unref());
    else proceed();
  }

  protected end(): void {
    if ((this.status ?? 0) >= 500) this.side.result = 'failed';
    this.side.end();
  }

  #deliver(answer: Answer): void {
    try {
      if (!this.isGone) this.send(answer);
    } catch (error) {
      reportInternalError(error);
      this.breakOff();
    }
  }
}
