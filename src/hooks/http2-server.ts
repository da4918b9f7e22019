import type { EventEmitter } from 'node:events';
import type { Http2ServerResponse, IncomingHttpHeaders, ServerHttp2Session, ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import type { Progress, RequestHead } from '../boundary/client.js';
import { events } from '../boundary/events.js';
import { containIn } from '../boundary/scope.js';
import { isDraining } from '../shutdown/sequence.js';
import { type Answer, keptOf } from './answer.js';
import { bindEvents, bindingOf, hookEmitter } from './emitters.js';
import { Exchange, isSkipped, mute } from './exchange.js';
import { patch, patchEmit } from './patch.js';

const STREAM_METHODS = ['respond', 'respondWithFile', 'respondWithFD', 'additionalHeaders', 'write', 'end', 'close'];
const RESPONSE_METHODS = ['write', 'end', 'writeHead', 'flushHeaders', 'setHeader', 'appendHeader', 'removeHeader'];

const sessions = new Set<ServerHttp2Session>();
const hooked = new WeakSet<object>();

class Http2Exchange extends Exchange {
  readonly #stream: ServerHttp2Stream;
  /** Present when the app uses the compatibility API. */
  response: Http2ServerResponse | undefined;
  #arrivedAtMs: number;
  #hasBody: boolean;
  #hasTried = false;
  isGone = false;

  constructor(stream: ServerHttp2Stream, socket: Socket, head: RequestHead) {
    super('http', socket, head);
    this.#stream = stream;
    this.#arrivedAtMs = this.side.startedAtMs;
    this.#hasBody = stream.endAfterHeaders;
  }

  get progress(): Progress {
    if (!this.#stream.headersSent) return 'silent';
    return this.#stream.writableEnded ? 'answered' : 'begun';
  }

  get status(): number | undefined {
    return this.#stream.headersSent ? Number(this.#stream.sentHeaders[':status'] ?? 200) : undefined;
  }

  get awaitsApp(): boolean {
    const stream = this.#stream;
    this.#hasBody ||= stream.readableEnded || (!stream.destroyed && stream.state.remoteClose === 1);
    // Once the client has reset a stream, no headers are sent any more, so the app's attempt has to do.
    return (
      this.#hasBody && !this.isTakenOver && !stream.headersSent && !this.response?.writableEnded && !this.#hasTried
    );
  }

  before(event: unknown, emitter: EventEmitter): void {
    if (emitter !== this.#stream) return;
    if (event === 'end') this.#arrivedAtMs = performance.now();
    else if (event === 'aborted' && !this.isTakenOver) this.isGone = true;
  }

  after(event: unknown, emitter: EventEmitter): void {
    if (event === 'close' && emitter === this.#stream) this.end();
  }

  noteHead(): void {
    this.#hasTried = true;
    if (this.isTakenOver) return;
    if (!this.isLongPoll) events.answering.publish(performance.now() - this.#arrivedAtMs);
    if (isDraining()) setImmediate(() => this.drain());
  }

  drain(): void {
    if (this.isTakenOver || this.progress !== 'begun') return;
    const type = Object.entries(this.#stream.sentHeaders).find(([name]) => name.toLowerCase() === 'content-type')?.[1];
    if (!/^text\/event-stream/i.test(String(type))) return;
    (this.response ?? this.#stream).end();
    this.isTakenOver = true;
    this.silence();
  }

  protected silence(): void {
    mute(this.#stream, STREAM_METHODS);
    if (this.response) mute(this.response, RESPONSE_METHODS);
  }

  protected send({ status, headers, body }: Answer): void {
    const stream = this.#stream;
    const plain = Object.getPrototypeOf(stream) as ServerHttp2Stream;
    const kept = keptOf({ ...this.heldHeaders?.(), ...this.response?.getHeaders() });
    if (this.response) Reflect.defineProperty(this.response, 'statusCode', { get: () => status, set() {} });
    // Node ends the stream itself for HEAD, through a method that is muted now.
    plain.respond.call(stream, { ...kept, ...headers, ':status': status });
    // Resetting without an error tells a client that is still sending to stop, and to keep the answer.
    const stopUpload = (): void =>
      void (stream.destroyed || stream.state.remoteClose === 1 || plain.close.call(stream));
    if (!stream.writableEnded) Reflect.apply(plain.end, stream, this.head?.method === 'HEAD' ? [] : [body, stopUpload]);
  }

  protected breakOff(): void {
    // `close` would end the body properly first.
    this.#stream.destroy(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }));
  }
}

function hookStreams(prototype: object): void {
  hookEmitter(prototype);
  for (const method of ['respond', 'respondWithFile', 'respondWithFD']) {
    patch<ServerHttp2Stream>(
      prototype,
      method,
      (respond) =>
        function (...args) {
          const binding = bindingOf(this);
          if (binding instanceof Http2Exchange) binding.noteHead();
          return respond.apply(this, args);
        },
    );
  }
}

function once(prototype: object, hook: (prototype: object) => void): void {
  if (!hooked.has(prototype)) hook(prototype);
  hooked.add(prototype);
}

/** The session's own `socket` is a proxy that throws once it has closed. */
function peerOf({ socket }: ServerHttp2Session): Socket {
  const { remoteAddress, remotePort, localAddress, localPort } = socket;
  return {
    remoteAddress,
    remotePort,
    localAddress,
    localPort,
    encrypted: 'encrypted' in socket && socket.encrypted,
  } as never;
}

/** The server's `stream` and `request` events are both emitted from inside the session's `stream` event. */
export function addSession(session: ServerHttp2Session): void {
  const peer = peerOf(session);
  sessions.add(session);
  patchEmit(session, (self, emit, args) => {
    if (args[0] === 'close') sessions.delete(session);
    if (args[0] !== 'stream') return emit.apply(self, args);
    const [, stream, headers] = args as [string, ServerHttp2Stream, IncomingHttpHeaders];
    const head = { method: headers[':method'] ?? '', url: headers[':path'] ?? '', headers, httpVersion: '2' };
    if (isSkipped(head)) return containIn(undefined, emit, self, args);
    once(Object.getPrototypeOf(stream), hookStreams);
    const exchange = new Http2Exchange(stream, peer, head);
    bindEvents(stream, exchange);
    return containIn(exchange.side.start(), emit, self, args);
  });
  if (isDraining()) session.close();
}

export function noteCompatibilityResponse(request: EventEmitter, response: Http2ServerResponse): void {
  const exchange = bindingOf(response.stream);
  if (!(exchange instanceof Http2Exchange)) return;
  exchange.response = response;
  for (const emitter of [request, response]) {
    once(Object.getPrototypeOf(emitter), hookEmitter);
    bindEvents(emitter, exchange);
  }
}

/** Sends GOAWAY. Streams that are open go on. */
export function closeSessions(): void {
  for (const session of sessions) session.close();
}
