import { catchFor, currentScope } from '../boundary/scope.js';
import { patch } from './patch.js';

/**
 * Catches throws inside ticks and microtasks. Ticks can run in the middle of the HTTP parser, where a throw spoils
 * whichever connection is being parsed. A microtask's throw reaches Node without its context before Node 24.
 */
export function hookTicks(): void {
  patch(process, 'nextTick', (nextTick) => (callback, ...args) => {
    const scope = currentScope();
    if (scope === undefined || typeof callback !== 'function') return nextTick.call(process, callback, ...args);
    return nextTick.call(process, catchFor, scope, callback, undefined, args);
  });
  patch(globalThis, 'queueMicrotask', (queue) => (callback) => {
    const scope = currentScope();
    if (scope === undefined || typeof callback !== 'function') return queue.call(undefined, callback);
    return queue.call(undefined, () => catchFor(scope, callback as () => void, undefined, []));
  });
}
