import { exportBacklog } from './backlog.js';
import { ERROR, type SpanRecord } from './span-record.js';

/** One finished span, redacted, as the errors page shows it. */
export interface SpanSummary {
  readonly spanId: string;
  readonly parentSpanId: string | undefined;
  readonly name: string;
  /** Since the epoch. */
  readonly startMs: number;
  readonly durationMs: number;
  readonly isError: boolean;
}

const MAX_LATEST = 256;
const MAX_NEWER_TRACES = 128;
const MAX_SPANS_PER_TRACE = 64;

type Outline = Pick<SpanRecord, 'traceId' | 'spanId' | 'parentId' | 'name' | 'startMs' | 'endMs' | 'status'>;
type Slot = { -readonly [Key in keyof Outline]: Outline[Key] };

/** Any of these may yet turn out to be part of a trace that fails. They are written over, so that no record stays alive. */
const latest: Slot[] = [];
let next = 0;
/** The failed traces. The older ones go all at once: deleting from a Map has the cost that `LinkedList` tells of. */
let newer = new Map<string, SpanSummary[]>();
let older = new Map<string, SpanSummary[]>();

function ofFailedTrace(traceId: string): SpanSummary[] | undefined {
  return newer.size > 0 ? (newer.get(traceId) ?? older.get(traceId)) : undefined;
}

function summarize({ spanId, parentId, name, startMs, endMs, status }: Outline): SpanSummary {
  const isError = status?.code === ERROR;
  return { spanId, parentSpanId: parentId, name, startMs, durationMs: endMs - startMs, isError };
}

function amongLatest(traceId: string): SpanSummary[] {
  const found: SpanSummary[] = [];
  for (const record of latest) if (record.traceId === traceId) found.push(summarize(record));
  return found.slice(-MAX_SPANS_PER_TRACE);
}

function addToLatest({ traceId, spanId, parentId, name, startMs, endMs, status }: Outline): void {
  const slot = latest[next] ?? { traceId, spanId, parentId, name, startMs, endMs, status };
  slot.traceId = traceId;
  slot.spanId = spanId;
  slot.parentId = parentId;
  slot.name = name;
  slot.startMs = startMs;
  slot.endMs = endMs;
  slot.status = status;
  latest[next] = slot;
  next = (next + 1) % MAX_LATEST;
}

export function remember(record: SpanRecord, isOfFailure: boolean): void {
  let spans = ofFailedTrace(record.traceId);
  if (!spans && isOfFailure) {
    spans = amongLatest(record.traceId);
    if (newer.size >= MAX_NEWER_TRACES) [older, newer] = [newer, new Map()];
    newer.set(record.traceId, spans);
  }
  if (!spans) addToLatest(record);
  else if (spans.length < MAX_SPANS_PER_TRACE || isOfFailure) {
    if (spans.push(summarize(record)) > MAX_SPANS_PER_TRACE) spans.shift();
  }
}

/** The spans of one trace that this process has finished lately. */
export function recentSpans(traceId: string): SpanSummary[] {
  exportBacklog();
  return ofFailedTrace(traceId)?.slice() ?? amongLatest(traceId);
}
