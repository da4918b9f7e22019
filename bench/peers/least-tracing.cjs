// The least that an agent does which also traces. Each request gets a span with firebreak's attributes, filled into a
// template, and a thread sends the batches. A throw gets a 500, an event and a line from pino. It redacts nothing,
// counts nothing, reads no `traceparent`, knows no route and checks no owner.
const { AsyncLocalStorage } = require('node:async_hooks');
const { randomFillSync } = require('node:crypto');
const { writeSync } = require('node:fs');
const { Server } = require('node:http');
const { Worker } = require('node:worker_threads');

const BATCH = 1024;
const DELAY_MS = 5000;
const SENDER = `
  const { parentPort } = require('node:worker_threads');
  const url = process.env.OTEL_EXPORTER_OTLP_ENDPOINT + '/v1/traces';
  const options = { method: 'POST', headers: { 'content-type': 'application/json' } };
  parentPort.on('message', (body) => {
    const done = () => parentPort.postMessage(body.buffer, [body.buffer]);
    require('node:http').request(url, options, (answer) => answer.resume().on('end', done)).end(body);
  });`;

const requests = new AsyncLocalStorage();
const sender = new Worker(SENDER, { eval: true, execArgv: [] });
const free = [];
let buffer;
let length = 0;
let count = 0;
let inFlight = 0;
let digits = '';
let log;

function randomHex(size) {
  if (digits.length < size) digits = randomFillSync(Buffer.allocUnsafe(3072)).toString('hex');
  const hex = digits.slice(0, size);
  digits = digits.slice(size);
  return hex;
}

function send() {
  if (count === 0) return;
  length += buffer.write(']}]}]}', length);
  sender.postMessage(buffer.subarray(0, length), [buffer.buffer]);
  if (inFlight++ === 0) sender.ref();
  count = length = 0;
}

const nanoseconds = (timeMs) => `"${Math.round((performance.timeOrigin + timeMs) * 1000)}000"`;
const text = (key, json) => `{"key":"${key}","value":{"stringValue":${json}}}`;
const whole = (key, value) => `{"key":"${key}","value":{"intValue":${value}}}`;

const CONSTANT = [
  text('http.request.method', '"GET"'),
  text('url.scheme', '"http"'),
  text('network.protocol.version', '"1.1"'),
  text('server.address', '"127.0.0.1"'),
  whole('server.port', 80),
  text('user_agent.original', '"bench"'),
  text('client.address', '"127.0.0.1"'),
  text('network.peer.address', '"127.0.0.1"'),
].join();

function eventOf({ name, message, stack }) {
  const parts = Object.entries({ type: name, message, stacktrace: stack });
  const attributes = parts.map(([key, value]) => text(`exception.${key}`, JSON.stringify(value)));
  return `"events":[{"name":"exception","timeUnixNano":${nanoseconds(performance.now())},"attributes":[${attributes}]}],`;
}

function end({ url, port, response, startMs, traceId, error }) {
  const [path, query] = url.split('?');
  const span =
    `{"traceId":"${traceId}","spanId":"${randomHex(16)}","name":"GET","kind":2,${error ? eventOf(error) : ''}` +
    `"startTimeUnixNano":${nanoseconds(startMs)},"endTimeUnixNano":${nanoseconds(performance.now())},` +
    `"attributes":[${CONSTANT},${text('url.path', JSON.stringify(path))},${text('url.query', JSON.stringify(query ?? ''))},` +
    `${whole('network.peer.port', port)},${whole('http.response.status_code', response.statusCode)}]}`;
  if (count === 0) buffer = Buffer.from(free.pop() ?? new ArrayBuffer(2 ** 21));
  length += buffer.latin1Write((count === 0 ? '{"resourceSpans":[{"scopeSpans":[{"spans":[' : ',') + span, length);
  if (++count === BATCH) send();
}

const { emit } = Server.prototype;

Server.prototype.emit = function (...args) {
  if (args[0] !== 'request') return emit.apply(this, args);
  const [, { url, socket }, response] = args;
  const startMs = performance.now();
  const request = { url, port: socket.remotePort, response, startMs, traceId: randomHex(32), error: undefined };
  response.on('close', () => {
    end(request);
    // A socket's timer keeps the context of its last request.
    request.response = undefined;
  });
  return requests.run(request, () => emit.apply(this, args));
};

process.on('uncaughtException', (error) => {
  const request = requests.getStore();
  const { response, traceId, url } = request;
  request.error = error;
  response.writeHead(500, { 'content-type': 'application/json', 'content-length': 2 }).end('{}');
  log ??= require('pino')({}, { write: (line) => writeSync(2, line) });
  log.error({ error_type: error.name, trace_id: traceId, url }, error.message);
});

sender.on('message', (memory) => {
  free.push(memory);
  if (--inFlight === 0) sender.unref();
});
sender.unref();
setInterval(send, DELAY_MS).unref();
process.on('beforeExit', send);
