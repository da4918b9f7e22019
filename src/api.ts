import type { Registry } from 'prom-client';
import { applyConfiguration, startAgent, startBoundaries, startRecording, startShutdown } from './agent.js';
import { events } from './boundary/events.js';
import { bindToScope, currentBoundary } from './boundary/scope.js';
import type { Options } from './config/options.js';
import { type GuardOptions, run, type Work } from './recovery/guard.js';
import { joinShutdown } from './shutdown/participants.js';
import { shutDown } from './shutdown/sequence.js';
import { metricsRegistry as registry } from './telemetry/metrics/metrics.js';

export { abortRequest, fatal } from './errors/marks.js';

export function configure(options: Options): void {
  applyConfiguration(options);
}

export function start(options: Options = {}): void {
  applyConfiguration(options);
  startAgent();
}

export function report(error: unknown, metadata?: Record<string, unknown>): void {
  startRecording();
  events.failure.publish({ value: error, origin: 'report', owner: currentBoundary(), outcome: 'handled', metadata });
}

export function annotate(metadata: Record<string, unknown>): void {
  const boundary = currentBoundary();
  if (boundary) boundary.metadata = { ...boundary.metadata, ...metadata };
}

export function requestId(): string | undefined {
  return currentBoundary()?.requestId;
}

export function bind<Args extends unknown[], T>(callback: (...args: Args) => T): (...args: Args) => T | undefined {
  return bindToScope(callback);
}

export function onShutdown(name: string, hook: (signal: AbortSignal) => unknown): () => void {
  startShutdown();
  return joinShutdown({ name: `The shutdown hook "${name}"`, stage: 'hooks', finish: hook });
}

export function shutdown(exitCode?: number): void {
  startShutdown();
  shutDown({ kind: 'request', exitCode });
}

export function metricsRegistry(): Registry {
  startRecording();
  return registry();
}

export function guard<T, F = never>(name: string, work: Work<T>, options: GuardOptions<F> = {}): Promise<T | F> {
  startBoundaries();
  return run('guard', name, work, options);
}

export function go(name: string, work: Work<unknown>, options: Omit<GuardOptions<never>, 'fallback'> = {}): void {
  startShutdown();
  run('task', name, work, options).catch(() => {});
}
