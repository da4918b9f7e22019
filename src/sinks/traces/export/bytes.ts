const MAX_BYTES_PER_CHARACTER = 3;
const MAX_SHORT_LENGTH = 48;
const MAX_DIGITS = 10;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;

const encoder = new TextEncoder();

/** For text that is written again and again. */
export const encoded = (text: string): Uint8Array => encoder.encode(text);

/** Writes straight into memory that grows. Joining strings first would cost a span as much again, in garbage. */
export class Bytes {
  length = 0;
  buffer: Buffer = Buffer.alloc(0);

  put(part: Uint8Array): void {
    this.withRoomFor(part.length).set(part, this.length);
    this.length += part.length;
  }

  /** Writes again what stands at `start`. */
  repeat(start: number, count: number): void {
    if (count === 0) return;
    this.withRoomFor(count).copyWithin(this.length, start, start + count);
    this.length += count;
  }

  byte(value: number): void {
    this.withRoomFor(1)[this.length++] = value;
  }

  /** Any text, as it is. */
  text(text: string): void {
    this.length += this.withRoomFor(text.length * MAX_BYTES_PER_CHARACTER).write(text, this.length);
  }

  /** As `text`, and faster for a few words of ASCII. */
  shortText(text: string): void {
    const { length } = text;
    const buffer = this.withRoomFor(length);
    let at = this.length;
    for (let index = 0; index < length; index++) {
      const code = String.prototype.charCodeAt.call(text, index);
      if (code > 0x7f || length > MAX_SHORT_LENGTH) {
        this.text(text);
        return;
      }
      buffer[at++] = code;
    }
    this.length = at;
  }

  /** Any text, as a string of JSON. */
  quoted(text: string): void {
    const { length } = text;
    const buffer = this.withRoomFor(length + 2);
    let at = this.length;
    buffer[at++] = QUOTE;
    for (let index = 0; index < length; index++) {
      // V8 has many layouts of string, and would look `text.charCodeAt` up afresh for each character.
      const code = String.prototype.charCodeAt.call(text, index);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) {
        this.text(JSON.stringify(text));
        return;
      }
      buffer[at++] = code;
    }
    buffer[at++] = QUOTE;
    this.length = at;
  }

  /** A whole number from 0 to 2 ** 31 - 1, with zeros in front if it has fewer than `minWidth` digits. */
  digits(value: number, minWidth = 1): void {
    let width = 1;
    for (let rest = value | 0; rest >= 10; rest = (rest / 10) | 0) width++;
    const buffer = this.withRoomFor(MAX_DIGITS);
    const start = this.length;
    this.length += Math.max(width, minWidth);
    for (let at = this.length - 1, rest = value | 0; at >= start; at--, rest = (rest / 10) | 0) {
      buffer[at] = ZERO + (rest % 10);
    }
  }

  withRoomFor(count: number): Buffer {
    if (this.length + count > this.buffer.length) this.moveTo(Buffer.allocUnsafeSlow(2 * (this.length + count)));
    return this.buffer;
  }

  moveTo(larger: Buffer): void {
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}
