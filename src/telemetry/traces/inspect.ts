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

export interface ExporterStatus {
  /** `idle`: nothing has been sent yet. `foreign`: another SDK exports. */
  readonly state: 'idle' | 'ok' | 'failing' | 'off' | 'foreign';
  readonly detail?: string;
}

/** The spans of one trace that this process has finished lately. */
export function recentSpans(_traceId: string): SpanSummary[] {
  return [];
}

export function exporterStatus(): ExporterStatus {
  return { state: 'off' };
}
