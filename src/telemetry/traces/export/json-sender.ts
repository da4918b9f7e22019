import type * as Api from '@opentelemetry/api';
import type * as Core from '@opentelemetry/core';
import type * as Http from '@opentelemetry/exporter-trace-otlp-http';
import type { Resource } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace';
import type { OtelSettings } from '../environment.js';
import { OWN_SCOPE, type SpanRecord } from '../span-record.js';
import { contextOf, detectResource, hrTime, linksOf, load, parentOf, type Sender } from './sdk-shapes.js';

const UNSET: Api.SpanStatus = { code: 0 };

function readable(record: SpanRecord, resource: Resource): ReadableSpan {
  const { name, kind, startMs, endMs, attributes, status = UNSET, scope = OWN_SCOPE, events = [], dropped } = record;
  const context = contextOf(record);
  return {
    name,
    kind,
    spanContext: () => context,
    parentSpanContext: parentOf(record),
    startTime: hrTime(startMs),
    endTime: hrTime(endMs),
    duration: hrTime(endMs - startMs),
    ended: true,
    status,
    attributes,
    links: linksOf(record),
    events: events.map((event) => ({ name: event.name, time: hrTime(event.timeMs), attributes: event.attributes })),
    resource,
    instrumentationScope: scope,
    droppedAttributesCount: dropped?.attributes ?? 0,
    droppedEventsCount: dropped?.events ?? 0,
    droppedLinksCount: dropped?.links ?? 0,
  };
}

/** OTLP as JSON over HTTP, the default. It goes to the exporter directly: all of `sdk-node` is twice as much to load. */
export function jsonSender(settings: OtelSettings): Sender {
  const level = settings.variables.OTEL_LOG_LEVEL;
  if (level) {
    const { diag, DiagConsoleLogger } = load('@opentelemetry/api') as typeof Api;
    const { diagLogLevelFromString } = load('@opentelemetry/core') as typeof Core;
    diag.setLogger(new DiagConsoleLogger(), diagLogLevelFromString(level));
  }
  const resource = detectResource(settings);
  const { OTLPTraceExporter } = load('@opentelemetry/exporter-trace-otlp-http') as typeof Http;
  const exporter = new OTLPTraceExporter({ concurrencyLimit: 64 });
  return async (records) => {
    if (resource.asyncAttributesPending) await resource.waitForAsyncAttributes?.();
    const spans = records.map((record) => readable(record, resource));
    return new Promise((resolve, reject) => {
      exporter.export(spans, ({ code, error }) => (code === 0 ? resolve() : reject(error)));
    });
  };
}
