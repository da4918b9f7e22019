import { createRequire } from 'node:module';
import type { HrTime, Link, SpanContext, TraceState } from '@opentelemetry/api';
import type * as Resources from '@opentelemetry/resources';
import type { OtelSettings } from '../environment.js';
import type { SpanRecord } from '../span-record.js';

/** Resolves once the collector has the spans. */
export type Sender = (records: readonly SpanRecord[]) => Promise<void>;

export const load = createRequire(import.meta.url);

export function hrTime(timeMs: number): HrTime {
  const seconds = Math.floor(timeMs / 1e3);
  return [seconds, Math.floor((timeMs - seconds * 1e3) * 1e3) * 1e3];
}

/** Exporters only ever serialize it. */
function traceStateOf({ traceState }: SpanRecord): TraceState | undefined {
  return traceState ? ({ serialize: () => traceState } as TraceState) : undefined;
}

export function contextOf(record: SpanRecord): SpanContext {
  return { traceId: record.traceId, spanId: record.spanId, traceFlags: 1, traceState: traceStateOf(record) };
}

export function parentOf(record: SpanRecord): SpanContext | undefined {
  const { traceId, parentId, isRemote } = record;
  return parentId
    ? { traceId, spanId: parentId, traceFlags: 1, isRemote, traceState: traceStateOf(record) }
    : undefined;
}

export function linksOf({ links = [] }: SpanRecord): Link[] {
  return links.map(({ attributes, ...context }) => ({ context, attributes }));
}

/** What `NodeSDK` would detect, but for the command line, where secrets are. None of these asks a network. */
export function detectResource({ variables }: OtelSettings): Resources.Resource {
  const resources = load('@opentelemetry/resources') as typeof Resources;
  const withoutArguments: Resources.ResourceDetector = {
    detect() {
      const all = Object.entries(resources.processDetector.detect().attributes ?? {});
      return { attributes: Object.fromEntries(all.filter(([key]) => !key.startsWith('process.command'))) };
    },
  };
  // The last one wins.
  const known = Object.entries({
    host: resources.hostDetector,
    os: resources.osDetector,
    serviceinstance: resources.serviceInstanceIdDetector,
    process: withoutArguments,
    env: resources.envDetector,
  });
  const wanted = (variables.OTEL_NODE_RESOURCE_DETECTORS ?? 'env,process,host').toLowerCase().split(/\s*,\s*/);
  const detectors = known.filter(([name]) => wanted.includes(name) || wanted.includes('all')).map(([, found]) => found);
  return resources.defaultResource().merge(resources.detectResources({ detectors }));
}
