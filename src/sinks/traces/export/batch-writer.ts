import { Bytes } from './bytes.js';
import type { Batch, Encoding } from './messages.js';

/** How one batch is written. A call that throws must leave it as it was. */
export interface Format<Item> {
  readonly encoding: Encoding;
  /** The first item, with all that comes before it. */
  first(out: Bytes, item: Item): void;
  next(out: Bytes, item: Item): void;
  close(out: Bytes): void;
}

/** Large batches all get memory of this size, so that each can use what another has left. */
const LARGE_BYTES = 2 ** 20;
/** A smaller batch is copied out, so that it does not take a large buffer with it while it waits. */
const MIN_LENT_BYTES = LARGE_BYTES / 4;
const MAX_FREE_BUFFERS = 4;

/** Held weakly, so that a process does not keep the megabytes of its last burst for life. */
const freeBuffers: WeakRef<ArrayBuffer>[] = [];

/** Takes back the memory of a batch that has been sent. Fresh memory costs a page fault for every four spans. */
export function reuse(memory: ArrayBuffer): void {
  if (memory.byteLength === LARGE_BYTES && freeBuffers.push(new WeakRef(memory)) > MAX_FREE_BUFFERS)
    freeBuffers.shift();
}

/** A batch that is being filled. Spans become bytes as they come, so they leave the collector of garbage no work. */
export class BatchWriter<Item> {
  count = 0;
  readonly #startFormat: () => Format<Item>;
  readonly #out = new Bytes();
  #format: Format<Item>;
  /** The buffer that this batch began in, and that the next will. */
  #outgrown: Buffer | undefined;

  /** `startFormat` is asked for each batch. */
  constructor(startFormat: () => Format<Item>) {
    this.#startFormat = startFormat;
    this.#format = startFormat();
  }

  get bytes(): number {
    return this.#out.length;
  }

  add(item: Item): void {
    const out = this.#out;
    const { length } = out;
    if (length >= MIN_LENT_BYTES && out.buffer.length < LARGE_BYTES) {
      this.#outgrown = out.buffer;
      out.moveTo(Buffer.from(freeBuffers.pop()?.deref() ?? new ArrayBuffer(LARGE_BYTES)));
    }
    try {
      if (this.count > 0) this.#format.next(out, item);
      else {
        this.#format = this.#startFormat();
        this.#format.first(out, item);
      }
    } catch (error) {
      // Half a span would spoil the whole batch.
      out.length = length;
      throw error;
    }
    this.count++;
  }

  /** Returns the batch in memory of its own, and starts the next. */
  take(): Omit<Batch, 'lane'> {
    const { count } = this;
    const out = this.#out;
    this.#format.close(out);
    const filled = out.buffer.subarray(0, out.length);
    const isLent = out.length >= MIN_LENT_BYTES;
    const body = isLent ? filled : new Uint8Array(filled);
    if (isLent || out.buffer.length >= LARGE_BYTES) out.buffer = this.#outgrown ?? Buffer.alloc(0);
    this.#outgrown = undefined;
    this.count = 0;
    out.length = 0;
    return { count, encoding: this.#format.encoding, body };
  }
}
