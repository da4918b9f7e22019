// A server with a route for each way to fail. The first argument chooses http, https, http2 or http2-tls.
const { AsyncResource } = require('node:async_hooks');
const childProcess = require('node:child_process');
const { pbkdf2 } = require('node:crypto');
const { EventEmitter } = require('node:events');
const fs = require('node:fs');
const http = require('node:http');
const net = require('node:net');
const { Readable } = require('node:stream');
const { pipeline } = require('node:stream/promises');
const { setTimeout: sleep } = require('node:timers/promises');
const { Worker } = require('node:worker_threads');
const zlib = require('node:zlib');
const { serverTls } = require('./tls-options.cjs');

function boom() {
  throw new RangeError('stock went negative');
}

const throwLater = (value) => () =>
  setImmediate(() => {
    throw value;
  });

// It never closes an idle socket, so one that a failure does not give back blocks the agent for good.
// It runs in a thread, where the shutdown does not close it.
const upstream = new Worker(
  `const server = require('node:http').createServer({ keepAliveTimeout: 0 }, (req, res) => {
    if (req.url !== '/reset') return res.end('pong');
    res.write('po', () => req.socket.resetAndDestroy());
  });
  server.listen(0, '127.0.0.1', () => require('node:worker_threads').parentPort.postMessage(server.address().port));`,
  { eval: true, execArgv: [] },
);
let upstreamPort;
const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
const upstreamUrl = (path = '/') => `http://127.0.0.1:${upstreamPort}${path}`;
const overflow = (depth) => 1 + overflow(depth + 1);

/** Each fails before any answer. */
const origins = {
  handler: boom,
  timeout: () => setTimeout(boom, 1),
  interval: () => {
    const timer = setInterval(() => boom(clearInterval(timer)), 1);
  },
  immediate: () => setImmediate(boom),
  tick: () => process.nextTick(boom),
  microtask: () => queueMicrotask(boom),
  awaited: async () => boom(await sleep(1)),
  unawaited: () => void Promise.resolve().then(boom),
  'two-branches': () => {
    const failed = sleep(1).then(boom);
    failed.then(String);
    failed.then(Number);
  },
  'awaited-in-turn': async () => {
    const [slow, failing] = [sleep(5), Promise.resolve().then(boom)];
    await slow;
    await failing;
  },
  'awaited-after-the-grace': async () => {
    const [slow, failing] = [sleep(60), Promise.resolve().then(boom)];
    await slow;
    await failing;
  },
  'endless-writer': (_req, res) => {
    setTimeout(() => {
      while (res.write('more'));
    }, 5);
    boom();
  },
  fs: () => fs.stat(__filename, boom),
  zlib: () => zlib.deflate('text', boom),
  crypto: () => pbkdf2('a', 'b', 1, 8, 'sha1', boom),
  'body-end': (req) => req.resume().on('end', boom),
  stream: () => Readable.from(['row']).on('data', boom),
  'stream-error': (_req, res) => fs.createReadStream(`${__filename}.missing`).pipe(res),
  'error-event': () => setImmediate(() => new EventEmitter().emit('error', new Error('unheard'))),
  'abort-listener': () => AbortSignal.timeout(1).addEventListener('abort', boom),
  'child-exit': () => childProcess.execFile('true', boom),
  'child-missing': () => childProcess.spawn('./no-such-binary'),
  thread: () => new Worker('throw new Error("in a thread")', { eval: true }),
  'socket-refused': () => net.connect(1, '127.0.0.1'),
  'socket-data': () => {
    const socket = net.connect(upstreamPort, '127.0.0.1', () => socket.write('GET / HTTP/1.0\r\n\r\n'));
    socket.once('data', boom);
  },
  'call-refused': () => http.get('http://127.0.0.1:1/'),
  'call-response': () => http.get(upstreamUrl(), { agent }, boom),
  'call-data': () => http.get(upstreamUrl(), { agent }, (reply) => reply.once('data', boom)),
  'call-end': () => http.get(upstreamUrl(), { agent }, (reply) => reply.resume().on('end', boom)),
  'call-reset': async () => {
    const reply = await new Promise((resolve, reject) => http.get(upstreamUrl('/reset'), resolve).on('error', reject));
    await reply.toArray();
  },
  fetch: async () => boom(await (await fetch(upstreamUrl())).text()),
  'bound-callback': () => jobs.push(AsyncResource.bind(boom)),
  null: throwLater(null),
  undefined: throwLater(undefined),
  symbol: throwLater(Symbol('odd')),
  'bad-proxy': throwLater(new Proxy({}, { get: boom, getPrototypeOf: boom, ownKeys: boom })),
  'no-reason': () => void Promise.reject(),
  overflow: () => setImmediate(overflow, 0),
};

const jobs = [];
setInterval(() => jobs.shift()?.(), 2).unref();

const parked = [];
const routes = {
  ...origins,
  'call-ok': (_req, res) => http.get(upstreamUrl(), { agent }, (reply) => reply.pipe(res)),
  ok: (req, res) => req.resume().on('end', () => res.end('ok')),
  origins: (_req, res) => res.end(JSON.stringify(Object.keys(origins))),
  wait: (_req, res, ms) => setTimeout(() => res.end('waited'), Number(ms)),
  park: (_req, res) => console.log(`parked ${parked.push(() => res.end('released'))}`),
  events: (_req, res) => {
    res.writeHead(200, { 'content-type': 'text/event-stream' });
    res.write('data: first\n\n', () => console.log('streaming'));
    setInterval(() => res.write(': ping\n\n'), 5);
  },
  large: (_req, res) => {
    res.end(Buffer.alloc(20_000_000));
    console.log('ended');
  },
  'body-data': (req) => req.on('data', boom).on('end', () => console.log('saw the end of the body')),
  'body-awaited': async (req, res) => {
    console.log('reading');
    res.end(Buffer.concat(await req.toArray()));
  },
  download: async (_req, res) => {
    console.log('sending');
    await pipeline(async function* endless() {
      while (true) yield await sleep(2, 'chunk');
    }, res);
  },
  'socket-close': (req) => console.log(req.socket.on('close', boom) && 'watching'),
  'with-headers': (_req, res) => {
    res.setHeader('access-control-allow-origin', 'https://shop.example');
    res.setHeader('x-frame-options', 'DENY');
    res.setHeader('set-cookie', 'order=placed');
    res.setHeader('content-length', 99);
    res.setHeader('etag', '"v1"');
    setImmediate(boom);
  },
  'head-stored': (_req, res) => {
    res.writeHead(204, 'Fine', { 'Access-Control-Allow-Origin': '*', 'Set-Cookie': 'order=placed' });
    setImmediate(boom);
  },
  'mid-body': (_req, res) => res.write('half', () => setTimeout(boom, 20)),
  'after-answer': (_req, res) => {
    res.end('done');
    process.nextTick(boom);
  },
  'writes-later': (_req, res) => {
    setImmediate(boom);
    parked.push(() => {
      res.statusCode = 201;
      res.setHeader('x-late', 'yes');
      res.writeHead(201).write('late');
      res.end('late', () => console.log('wrote late'));
    });
  },
  'caught-in-time': async (_req, res) => {
    const failed = Promise.reject(new Error('no price'));
    await sleep(5);
    failed.catch(() => res.writeHead(409).end());
  },
  'side-task': (_req, res) => {
    Promise.reject(new Error('audit is down'));
    setTimeout(() => res.end('sold'), 20);
  },
};

function handle(req, res) {
  const [, name, argument] = req.url.split(/[/?]/);
  routes[name](req, res, argument);
}

const makers = {
  http: () => http.createServer(handle),
  https: () => require('node:https').createServer(serverTls, handle),
  http2: () => require('node:http2').createServer(handle),
  'http2-tls': () => require('node:http2').createSecureServer({ ...serverTls, allowHTTP1: true }, handle),
};
const server = makers[process.argv[2] ?? 'http']();
upstream.once('message', (port) => {
  upstreamPort = port;
  server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
});

// Orders come on stdin, so that they belong to no request and work while the server is closed.
const orders = { crash: boom, release: () => parked.splice(0).map((answer) => answer()) };
require('node:readline')
  .createInterface({ input: process.stdin })
  .on('line', (order) => setImmediate(orders[order]));
