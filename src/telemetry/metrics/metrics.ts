import type { Registry } from 'prom-client';

export function startMetrics(): void {}

export function metricsRegistry(): Registry {
  throw new Error('Metrics are not built yet');
}
