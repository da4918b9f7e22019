import type { EventEmitter } from 'node:events';
import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';
import type { RequestHead } from '../../config/options.js';
import type { Boundary } from '../../core/boundary.js';
import type { Progress } from '../../core/client.js';
import { hasFailed } from '../../core/shutdown/exit.js';
import { isDraining } from '../../core/shutdown/sequence.js';
import { slowestResponse } from '../../core/slowest-response.js';
import { mute } from '../../instrument/mute.js';
import { patch } from '../../instrument/patch.js';
import { onLateUpgrade } from './connection.js';
import { BINDING, type Bound, hookEmitter } from './emitters.js';
import { type ErrorResponse, keptOf } from './error-response.js';
import { Exchange, isSkipped } from './exchange.js';
import { closeWhenIdle, onConnectionClose } from './http-connections.js';

const http = process.getBuiltinModule('node:http');
const plain = http.ServerResponse.prototype;

/** Node keeps the head as text from `writeHead` on, and sends it with the first part of the body. */
type Response = ServerResponse & { _header: string | null; _headerSent: boolean; _hasBody: boolean };

const WRITING = ['write', 'end', 'writeHead', 'writeHeader', 'flushHeaders', 'addTrailers', 'destroy'];
const INFORMING = ['writeContinue', 'writeProcessing', 'writeEarlyHints'];
const HEADERS = ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader'];
const MUTED = [...WRITING, ...INFORMING, ...HEADERS];

export function headOf({ method = '', url = '', headers, httpVersion }: IncomingMessage): RequestHead {
  return { method, url, headers, httpVersion };
}

function parseHead(text: string): OutgoingHttpHeaders {
  return Object.fromEntries([...text.matchAll(/^([^:\r\n]+): (.*)$/gm)].map(([, name, value]) => [name, value]));
}

class Http1Exchange extends Exchange {
  readonly #request: IncomingMessage;
  readonly #response: Response;
  #arrivedAtMs: number;
  #status: number | undefined;
  /** The status and the number of headers that the app had set when the client left. */
  #preparedWhenGone: string | undefined;

  constructor(request: IncomingMessage, response: Response, head: RequestHead) {
    super('http', request.socket, head);
    this.#request = this.appRequest = request;
    this.#response = response;
    this.#arrivedAtMs = this.side.startedAtMs;
  }

  get progress(): Progress {
    if (this.#response.writableEnded) return 'answered';
    return this.#response._headerSent ? 'begun' : 'silent';
  }

  get status(): number | undefined {
    return this.#response._headerSent ? this.#status : undefined;
  }

  get isGone(): boolean {
    return this.#preparedWhenGone !== undefined;
  }

  get awaitsApp(): boolean {
    // Koa and others write nothing to a client that has left, but they still set a status or a header.
    if (this.isGone && this.#preparedWhenGone !== this.#prepared()) return false;
    // A stream of events sends its head with its first event, and may have nothing to say.
    if (this.isEventStream(String(this.#response.getHeader('content-type')))) return false;
    const request = this.#request;
    // A body that the app does not read stops arriving once the buffer is full.
    const hasArrived = request.complete || request.readableLength >= request.readableHighWaterMark;
    return hasArrived && !this.isTakenOver && !this.#response.headersSent && !this.#response.writableEnded;
  }

  before(event: unknown, emitter: EventEmitter): void {
    if (event === 'end' && emitter === this.#request && this.#status === undefined)
      this.#arrivedAtMs = performance.now();
    else if (event === 'aborted' || event === 'close') this.#noteIfGone();
  }

  after(event: unknown, emitter: EventEmitter): void {
    if (event !== 'close' || emitter !== this.#response) return;
    this.end();
    if (isDraining()) closeWhenIdle(this.socket);
  }

  /** A pipelined response that is still queued when its connection closes gets no event of its own. */
  closeUnsent(): void {
    this.#noteIfGone();
    this.end();
  }

  /** The app has sent 101 on the bare socket, which is a connection from here on. */
  handOver(): void {
    this.#status = 101;
    this.isTakenOver = true;
    this.end();
  }

  noteHead(): void {
    this.#status = this.#response.statusCode;
    if (this.isTakenOver) return;
    if (!this.isLongPoll) slowestResponse.note(performance.now() - this.#arrivedAtMs);
    if (isDraining()) setImmediate(() => this.drain());
  }

  drain(): void {
    const response = this.#response;
    // Closing after this response would drop the pipelined requests behind it.
    const latest = (this.socket as Socket & { parser?: { incoming?: unknown } }).parser?.incoming;
    if (!response.headersSent && (!latest || latest === this.#request)) response.shouldKeepAlive = false;
    if (this.isTakenOver || response.writableEnded) return;
    if (!this.isEventStream(/^content-type: *(.*)/im.exec(response._header ?? '')?.[1] ?? '')) return;
    response.end();
    this.isTakenOver = true;
    mute(response, MUTED);
  }

  protected override mayHoldResponse(): boolean {
    return this.#response.headersSent && Object.hasOwn(this.#response, 'end');
  }

  protected silence(): void {
    mute(this.#response, MUTED);
    if (!this.#request.complete) this.stopReading();
  }

  stopReading(): void {
    const request = this.#request;
    if (request.destroyed) return;
    // The app must not take the part of a body for the whole, so it sees an abort. The rest is read and thrown
    // away: closing on unread data resets the connection, and the client would lose our response.
    request.push = () => true;
    request._destroy = (error, done) => process.nextTick(done, request.listenerCount('error') > 0 ? error : null);
    request.destroy(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }));
    this.socket.resume();
  }

  // Node's own methods are called, not the middleware's: those would compress our body or save a half-changed session.
  protected send({ status, reason, headers, body }: ErrorResponse): void {
    const response = this.#response;
    const stored = response._header ? parseHead(response._header) : undefined;
    const kept = keptOf({ ...this.heldHeaders?.(), ...stored, ...response.getHeaders() });
    Object.assign(response, { _header: null, _hasBody: this.head?.method !== 'HEAD', chunkedEncoding: false });
    if (hasFailed()) response.shouldKeepAlive = false;
    for (const name of response.getHeaderNames()) plain.removeHeader.call(response, name);
    for (const [name, value] of Object.entries({ ...kept, ...headers }))
      plain.setHeader.call(response, name, value ?? '');
    Reflect.apply(plain.writeHead, response, [status, reason]);
    Reflect.apply(plain.end, response, [body]);
    // Access logs read the status when the response has finished, and the app may still set its own.
    Reflect.defineProperty(response, 'statusCode', { get: () => status, set() {}, configurable: true });
  }

  protected breakOff(): void {
    const response = this.#response;
    const isFramed = response.chunkedEncoding || /^content-length:/im.test(response._header ?? '');
    // With neither a length nor chunks, an orderly close is how a body ends, so only a reset shows that it did not.
    if (response._headerSent && !isFramed && response.socket) reset(response.socket);
    plain.destroy.call(response);
  }

  #prepared(): string {
    return `${this.#response.statusCode} ${this.#response.getHeaderNames().length}`;
  }

  #noteIfGone(): void {
    const response = this.#response;
    if (!this.socket.destroyed || this.isTakenOver || response.writableFinished || response.errored) return;
    this.#preparedWhenGone ??= this.#prepared();
  }
}

function reset(socket: Socket & { _parent?: Socket | null }): void {
  try {
    (socket._parent ?? socket).resetAndDestroy();
  } catch {
    // Only TCP can be reset. A Unix socket is just closed.
  }
}

/** Opens the boundary of an HTTP/1 request, unless it is skipped. */
export function openRequest(request: IncomingMessage & Bound, response: ServerResponse & Bound): Boundary | undefined {
  // The app may emit `request` itself, as `checkContinue` listeners do.
  const known = response[BINDING];
  if (known instanceof Http1Exchange) return known.side;
  const head = headOf(request);
  if (isSkipped(head)) return undefined;
  const exchange = new Http1Exchange(request, response as Response, head);
  request[BINDING] = exchange;
  response[BINDING] = exchange;
  if (!response.socket) onConnectionClose(request.socket, response, () => exchange.closeUnsent());
  if (head.headers.upgrade) onLateUpgrade(request.socket, head, () => exchange.handOver());
  if (isDraining()) exchange.drain();
  return exchange.side.start();
}

export function hookHttpServer(): void {
  hookEmitter(http.IncomingMessage.prototype);
  hookEmitter(plain);
  patch<Bound>(
    plain,
    '_storeHeader',
    (store) =>
      function (...args) {
        const result = store.apply(this, args);
        const binding = this[BINDING];
        if (binding instanceof Http1Exchange) binding.noteHead();
        return result;
      },
  );
}
