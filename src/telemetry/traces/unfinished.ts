import { timeOf } from './clock.js';
import type { Span } from './span.js';

/** An app may never end some of its spans. Past this many, the oldest are no longer waited for. */
const MAX_UNFINISHED = 4096;

const unfinished = new Set<Span>();

/** Has a span that belongs to no boundary exported at the exit, if it is still open then. */
export function begin(span: Span): Span {
  if (!span.isSampled) return span;
  if (unfinished.add(span).size > MAX_UNFINISHED) unfinished.delete(unfinished.values().next().value as Span);
  return span;
}

export function finish(span: Span, endMs: number): void {
  unfinished.delete(span);
  span.end(endMs);
}

export function finishAll(): void {
  for (const span of unfinished) finish(span, timeOf());
}
