import type { TraceFailure } from '../record.js';

export function startTraces(): void {}
export function traceOutgoingCalls(): void {}
export const traceFailure: TraceFailure = () => undefined;
