import type { EventEmitter } from 'node:events';
import type { Boundary } from '../boundary/boundary.js';
import { boundaryOf, catchFor, containIn, currentScope, type Scope } from '../boundary/scope.js';
import { noteSource } from '../containment/signs.js';
import { type Method, patchEmit } from './patch.js';

/** Says for whom an emitter's listeners run, whatever context Node emits its events in. */
export interface Binding {
  scopeFor(event: unknown, emitter: EventEmitter): Scope;
  /** Whose errors the emitter reports: those of a boundary's own client, or those of something that the app called. */
  readonly side: Boundary | 'upstream' | undefined;
  before?(event: unknown, emitter: EventEmitter, firstArgument: unknown): void;
  after?(event: unknown, emitter: EventEmitter): void;
}

/** Node emits these from a parser or a stream's read loop, which a throw would leave stuck. */
const NODES_EVENTS = new Set<unknown>(['data', 'end', 'readable', 'response', 'continue', 'information', 'upgrade']);

const BINDING = Symbol('firebreak.binding');

type Bound = EventEmitter & { [BINDING]?: Binding | undefined };

const hooked = new WeakSet<object>();

function isInside(scope: Scope): boolean {
  const current = currentScope();
  if (current === scope) return true;
  if (!scope || scope.kind === 'channel' || scope.kind === 'timer') return false;
  const inner = boundaryOf(current);
  return inner?.isOpen === true && inner.isWithin(scope);
}

function emitBound(self: Bound, emit: Method<Bound>, args: unknown[]): unknown {
  const binding = self[BINDING];
  if (binding === undefined) return emit.apply(self, args);
  const event = args[0];
  if (event === 'error' && binding.side) noteSource(args[1], binding.side);
  binding.before?.(event, self, args[1]);
  try {
    if (event !== 'error' && self.listenerCount(event as string) === 0) return emit.apply(self, args);
    const scope = binding.scopeFor(event, self);
    // After a throw, `response` counts as unheard, so that Node discards the body and frees the pooled socket.
    const isHeard = event !== 'response';
    if (!isInside(scope)) return containIn(scope, emit, self, args) ?? isHeard;
    if (NODES_EVENTS.has(event)) return catchFor(currentScope(), emit, self, args) ?? isHeard;
    // The caller may be the app, with a `try` of its own.
    return emit.apply(self, args);
  } finally {
    binding.after?.(event, self);
  }
}

/** Makes `bindEvents` work for the instances of a class. Calling it again changes nothing. */
export function hookEmitter(prototype: object): void {
  if (hooked.has(prototype)) return;
  for (let base = Object.getPrototypeOf(prototype); base; base = Object.getPrototypeOf(base)) {
    if (hooked.has(base)) return;
  }
  hooked.add(prototype);
  patchEmit(prototype as Bound, emitBound);
}

export function bindEvents(emitter: EventEmitter, binding: Binding | undefined): void {
  (emitter as Bound)[BINDING] = binding;
}

export function bindingOf(emitter: EventEmitter | null | undefined): Binding | undefined {
  return (emitter as Bound | null | undefined)?.[BINDING];
}

/** The binding of something that the running code has just asked for. */
export function callersBinding(): Binding {
  const scope = currentScope();
  return { side: 'upstream', scopeFor: () => scope };
}
