import { Boundary } from '../boundary/boundary.js';
import { events } from '../boundary/events.js';
import type { Failure } from '../boundary/failure.js';
import { currentBoundary, runIn } from '../boundary/scope.js';
import { escalate } from '../containment/escalate.js';
import { fatalSignOf } from '../containment/signs.js';

export type Work<T> = (context: { readonly signal: AbortSignal }) => T | PromiseLike<T>;

export interface GuardOptions<F> {
  readonly metadata?: Record<string, unknown>;
  readonly fallback?: (error: unknown) => F;
}

export function run<T, F>(kind: 'guard' | 'task', name: string, work: Work<T>, options: GuardOptions<F>) {
  const { metadata, fallback } = options;
  const controller = new AbortController();
  const result = new Promise<T>((resolve, reject) => {
    const fail = (failure: Failure): void => {
      if (!boundary.isOpen) return;
      const sign = fatalSignOf(failure.value);
      boundary.result = fallback ? 'degraded' : 'failed';
      if (fallback && boundary.request?.result === 'ok') boundary.request.result = 'degraded';
      if (sign) escalate(failure, sign);
      else events.failure.publish({ ...failure, outcome: fallback ? 'recovered' : 'contained' });
      boundary.end();
      controller.abort(failure.value);
      reject(failure.value);
    };
    const control = { fail, drain() {}, abort: () => controller.abort() };
    const boundary = new Boundary({ kind, name, control, metadata, parent: currentBoundary() }).start();
    runIn(boundary, async () => work({ signal: controller.signal })).then(
      (value) => {
        boundary.end();
        resolve(value);
      },
      (value: unknown) => fail({ value, origin: 'returned', owner: boundary }),
    );
  });
  return result.catch(fallback);
}
