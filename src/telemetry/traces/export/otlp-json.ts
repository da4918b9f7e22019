// https://opentelemetry.io/docs/specs/otlp/#json-protobuf-encoding
// OpenTelemetry's serializer builds two more trees of objects for each span, which is most of what tracing would cost.
import type { Attributes } from '@opentelemetry/api';
import { otel } from '../environment.js';
import { type EventRecord, type LinkRecord, OWN_SCOPE, type Scope, type SpanRecord } from '../span-record.js';
import type { Format } from './draft.js';
import { detectResource } from './resource.js';

const MAX_CACHED_KEYS = 512;
const MAX_CACHED_LENGTH = 512;
const SAMPLED = 0x01;
const KNOWS_IF_REMOTE = 0x100;
const REMOTE = 0x200;

const NEEDS_ESCAPES = /[^ !#-[\]-~]/;

const quote = (text: string): string => (NEEDS_ESCAPES.test(text) ? JSON.stringify(text) : `"${text}"`);

interface Known {
  readonly opening: string;
  value: unknown;
  /** Set once the value has come twice in a row. */
  text: string | undefined;
}

/** Most attributes have the value that they had on the span before. */
const latest = new Map<string, Known>();
let resource: string | undefined;

function anyValue(value: unknown): string {
  if (typeof value === 'string') return `{"stringValue":${quote(value)}}`;
  if (typeof value === 'boolean') return `{"boolValue":${value}}`;
  if (Number.isSafeInteger(value)) return `{"intValue":${value}}`;
  if (typeof value === 'number') return `{"doubleValue":${Number.isFinite(value) ? value : `"${value}"`}}`;
  return Array.isArray(value) ? `{"arrayValue":{"values":[${value.map(anyValue)}]}}` : '{}';
}

/** With a comma in front. `join` makes a flat string, which is copied faster than the pieces of a template. */
function keyValue(key: string, value: unknown): string {
  let known = latest.get(key);
  if (!known) {
    if (latest.size >= MAX_CACHED_KEYS) latest.clear();
    known = { opening: [',{"key":', quote(key), ',"value":'].join(''), value: undefined, text: undefined };
    latest.set(key, known);
  }
  if (known.value === value) {
    known.text ??= [known.opening, anyValue(value), '}'].join('');
    return known.text;
  }
  const text = anyValue(value);
  known.value = text.length <= MAX_CACHED_LENGTH ? value : undefined;
  known.text = undefined;
  return `${known.opening}${text}}`;
}

function keyValues(attributes: Attributes = {}): string {
  let text = '';
  for (const key of Object.keys(attributes)) {
    const value = attributes[key];
    if (value !== undefined) text += text === '' ? keyValue(key, value).slice(1) : keyValue(key, value);
  }
  return `"attributes":[${text}]`;
}

const MICROSECONDS = Array.from({ length: 1000 }, (_, count) => `${String(count).padStart(3, '0')}000"`);
const printed = Array.from({ length: 16 }, () => ({ wholeMs: 0, text: '' }));

/** Printing a long number is slow, and under load many spans start or end in the same millisecond. */
function nanoseconds(timeMs: number): string {
  const bounded = Math.min(Math.max(timeMs, 1e6), 9e12);
  const wholeMs = Math.floor(bounded);
  const known = printed[wholeMs % printed.length] ?? { wholeMs: 0, text: '' };
  if (known.wholeMs !== wholeMs) Object.assign(known, { wholeMs, text: ['"', wholeMs].join('') });
  return known.text + MICROSECONDS[Math.floor((bounded - wholeMs) * 1e3)];
}

function event({ name, timeMs, attributes }: EventRecord): string {
  return `{"name":${quote(name)},"timeUnixNano":${nanoseconds(timeMs)},${keyValues(attributes)}}`;
}

function link({ traceId, spanId, traceFlags, attributes }: LinkRecord): string {
  return `{"traceId":"${traceId}","spanId":"${spanId}","flags":${traceFlags & SAMPLED},${keyValues(attributes)}}`;
}

function span(record: SpanRecord): string {
  const { traceId, spanId, parentId, traceState, name, kind, status, events, links, dropped } = record;
  let text = `{"traceId":"${traceId}","spanId":"${spanId}","name":${quote(name)},"kind":${(kind | 0) + 1}`;
  text += `,"startTimeUnixNano":${nanoseconds(record.startMs)},"endTimeUnixNano":${nanoseconds(record.endMs)}`;
  text += `,"flags":${SAMPLED | KNOWS_IF_REMOTE | (record.isRemote ? REMOTE : 0)},${keyValues(record.attributes)}`;
  if (parentId) text += `,"parentSpanId":"${parentId}"`;
  if (traceState) text += `,"traceState":${quote(traceState)}`;
  if (events) text += `,"events":[${events.map(event)}]`;
  if (links) text += `,"links":[${links.map(link)}]`;
  if (dropped) {
    text += `,"droppedAttributesCount":${dropped.attributes},"droppedEventsCount":${dropped.events}`;
    text += `,"droppedLinksCount":${dropped.links}`;
  }
  return status ? `${text},"status":${JSON.stringify(status)}}` : `${text},"status":{"code":0}}`;
}

function opening({ name, version, schemaUrl }: Scope = OWN_SCOPE): string {
  return `${JSON.stringify({ scope: { name, version }, schemaUrl }).slice(0, -1)},"spans":[`;
}

export const otlpJson: Format = {
  first(record) {
    resource ??= `"resource":{${keyValues(detectResource(otel()))}}`;
    return `{"resourceSpans":[{${resource},"scopeSpans":[${opening(record.scope)}${span(record)}`;
  },
  // A scope may appear any number of times in a request.
  next: (record, scopeBefore) =>
    record.scope === scopeBefore ? `,${span(record)}` : `]},${opening(record.scope)}${span(record)}`,
  closing: ']}]}]}',
};
