import type { Scope, SpanRecord } from '../span-record.js';

/** How a batch is written. */
export interface Format {
  /** The first span, with all that comes before it. */
  first(record: SpanRecord): string;
  next(record: SpanRecord, scopeBefore: Scope | undefined): string;
  readonly closing: string;
}

/** Plain records, for `sdk-node` to export. */
export const recordList: Format = {
  first: (record) => `[${JSON.stringify(record)}`,
  next: (record) => `,${JSON.stringify(record)}`,
  closing: ']',
};

const MAX_BYTES_PER_CHARACTER = 3;
const MAX_KEPT_BYTES = 4 * 2 ** 20;
/** A smaller batch is copied out, so that it does not take a large buffer with it while it waits. */
const MIN_LENT_BYTES = 128 * 1024;
const MAX_SPARES = 4;

const spares: ArrayBuffer[] = [];

/** Takes back the memory of a batch that has been sent. Fresh memory costs a page fault for every four spans. */
export function reuse(memory: ArrayBuffer): void {
  if (spares.length < MAX_SPARES && memory.byteLength >= MIN_LENT_BYTES && memory.byteLength <= MAX_KEPT_BYTES)
    spares.push(memory);
}

/** A batch that is being filled. Spans become bytes as they come, so they leave the collector of garbage no work. */
export class Draft {
  count = 0;
  bytes = 0;
  readonly #format: Format;
  #buffer = Buffer.alloc(0);
  #scope: Scope | undefined;

  constructor(format: Format) {
    this.#format = format;
  }

  add(record: SpanRecord): void {
    this.#write(this.count === 0 ? this.#format.first(record) : this.#format.next(record, this.#scope));
    this.#scope = record.scope;
    this.count++;
  }

  /** Returns the batch in memory of its own, and starts the next. */
  take(): Uint8Array {
    this.#write(this.#format.closing);
    const filled = this.#buffer.subarray(0, this.bytes);
    const { length } = this.#buffer;
    const isLent = this.bytes >= Math.max(MIN_LENT_BYTES, length / 4);
    const body = isLent ? filled : new Uint8Array(filled);
    if (length > MAX_KEPT_BYTES) this.#buffer = Buffer.alloc(0);
    else if (isLent) this.#buffer = Buffer.from(spares.pop() ?? new ArrayBuffer(length));
    this.count = 0;
    this.bytes = 0;
    return body;
  }

  #write(text: string): void {
    const needed = this.bytes + text.length * MAX_BYTES_PER_CHARACTER;
    if (needed > this.#buffer.length) {
      const larger = Buffer.allocUnsafeSlow(2 * needed);
      this.#buffer.copy(larger, 0, 0, this.bytes);
      this.#buffer = larger;
    }
    this.bytes += this.#buffer.write(text, this.bytes);
  }
}
