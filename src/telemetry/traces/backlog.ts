import { setTimeout } from 'node:timers';
import { outside } from '../../boundary/scope.js';

/** Each of them keeps its request in memory while it waits. */
const MAX_WAITING = 32;
const MAX_WAIT_MS = 50;

export interface Exportable {
  /** Never throws. */
  export(): void;
}

let waiting: Exportable[] = [];
let timer: NodeJS.Timeout | undefined;

export function exportBacklog(): void {
  const spans = waiting;
  waiting = [];
  for (const span of spans) span.export();
}

/**
 * Exports a span together with the next few. Between two requests the CPU's caches lose the code that redacts and
 * encodes, and it runs a third faster on many spans in a row.
 */
export function exportSoon(span: Exportable): void {
  const count = waiting.push(span);
  if (count >= MAX_WAITING) exportBacklog();
  else if (count === 1) timer = timer?.refresh() ?? outside(() => setTimeout(exportBacklog, MAX_WAIT_MS).unref());
}
