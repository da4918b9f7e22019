import { connect } from 'node:net';
import { readAnswer } from './answer.js';
import { LOOPBACK } from './app-process.js';

/** The status of an answer whose connection closed before it was complete. */
export const BROKEN = 0;

const CLOSE = /\r\nconnection: *close/i;
const HEADERS = 'Host: shop.test\r\nUser-Agent: firebreak-bench/1.0\r\nAccept: application/json\r\n';
const readBuffer = Buffer.allocUnsafe(64 * 1024);

export function requestHead(method, url, moreHeaders = '') {
  return `${method} ${url} HTTP/1.1\r\n${HEADERS}${moreHeaders}\r\n`;
}

/** A keep-alive client on a raw socket. Node's own client costs more than the server under test, and would set the pace. */
export class Connection {
  socket;
  /** False once the server has announced the end or broken an answer off. A close without notice leaves it true. */
  isReusable = true;
  #received = '';
  #waiting = [];
  #onFirstBytes;
  #closedBy;

  constructor(port) {
    const onread = { buffer: readBuffer, callback: (size) => this.#read(readBuffer.toString('latin1', 0, size)) };
    this.socket = connect({ port, host: LOOPBACK, noDelay: true, onread });
    this.socket.on('error', (error) => {
      this.#closedBy ??= error.code;
    });
    this.socket.on('close', () => {
      this.#closedBy ??= 'closed';
      this.#onFirstBytes?.();
      for (const resolve of this.#waiting.splice(0)) resolve(this.#broken());
    });
  }

  write(text) {
    if (this.socket.writable) this.socket.write(text, 'latin1');
  }

  /** Resolves to `{ status, head, body }`, and never rejects. */
  nextAnswer() {
    if (this.socket.closed) return Promise.resolve(this.#broken());
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  nextBytes() {
    if (this.socket.closed) return Promise.resolve();
    return new Promise((resolve) => {
      this.#onFirstBytes = resolve;
    });
  }

  send(text) {
    this.write(text);
    return this.nextAnswer();
  }

  close(how = 'end') {
    this.isReusable = false;
    if (how === 'reset' && !this.socket.destroyed) this.socket.resetAndDestroy();
    else this.socket.destroy();
  }

  #broken() {
    this.isReusable = false;
    return { status: BROKEN, head: this.#closedBy ?? 'closed', body: this.#received };
  }

  #read(text) {
    this.#received += text;
    this.#onFirstBytes?.();
    this.#onFirstBytes = undefined;
    while (this.#waiting.length > 0) {
      const answer = readAnswer(this.#received);
      if (!answer) return;
      this.#received = this.#received.slice(answer.end);
      if (CLOSE.test(answer.head)) this.isReusable = false;
      this.#waiting.shift()(answer);
    }
  }
}
