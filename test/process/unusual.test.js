import { once } from 'node:events';
import { expect, test } from 'vitest';
import WebSocket from 'ws';
import { launch, script, serve } from '../support/app.js';
import { http2Client, rawConnection } from '../support/faults.js';

// Longer than a test may run, so an app that ends shows that no boundary was left open.
const patient = { FIREBREAK_SHUTDOWN_TIMEOUT: '10m' };

/** `source` defines `server`. */
function serveSource(source, env) {
  const head = `const http = require('node:http'), http2 = require('node:http2'), net = require('node:net');`;
  const tail = `server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));`;
  return serve(script(`${head}\n${source}\n${tail}`), { env: { ...patient, ...env } });
}

async function expectPromptExit(app) {
  app.child.kill('SIGTERM');
  expect((await app.ended).signal).toBe('SIGTERM');
}

test('a stream whose data listener threw never ends, so the app cannot save a part as the whole', async () => {
  const app = await serveSource(`
    const load = (from) => from.on('data', JSON.parse).on('end', () => console.log('saved')).on('close', () => console.log('closed'));
    const server = http.createServer(async (req, res) => {
      if (req.url === '/rows') res.end('not json');
      else if (req.url === '/download') http.get('http://' + req.headers.host + '/rows', load);
      else setTimeout(load, 20, req);
    });`);
  expect([(await app.get('/upload', { body: 'not json' })).status, (await app.get('/download')).status]).toEqual([
    500, 500,
  ]);
  await app.prints(/closed\n.*closed\n/s);
  expect([app.stdout.includes('saved'), app.failures.length]).toEqual([false, 2]);
});

test.each(['process.nextTick', 'queueMicrotask'])(
  'a throw that queues itself again with %s ends the process',
  async (queue) => {
    const app = await serveSource(`const work = () => { try { null.job; } finally { ${queue}(work); } };
    const server = http.createServer(work);`);
    app.get('/');
    expect((await app.ended).code).toBe(1);
    expect(app.stderr).toContain('keeps throwing');
  },
);

test("a socket's events of the app's own making throw to whoever emits them", async () => {
  const app = await serveSource(`const bus = new net.Socket().on('error', () => {}).on('publish', () => null.topic);
    const server = http.createServer((req, res) => {
      bus.write('x');
      try { bus.emit('publish'); } catch { res.statusCode = 400; }
      res.end();
    });
    bus.connect(1, '127.0.0.1');`);
  expect((await app.get('/')).status).toBe(400);
});

test('a syntax error in an ES module is printed with its file and line', async () => {
  const broken = script('export const a = 1;\nconst x y;', 'mjs');
  const app = await launch(script(`import ${JSON.stringify(broken)};`, 'mjs'));
  expect((await app.ended).code).toBe(1);
  expect(app.stderr.slice(app.stderr.indexOf('the process is exiting'))).toContain(`${broken}:2`);
});

test('a shutdown lets an event stream that answers a POST run to its end', async () => {
  const app = await serveSource(`const server = http.createServer((req, res) => {
    res.writeHead(200, { 'content-type': 'text/event-stream' }).write('first ', () => process.kill(process.pid));
    const timer = setInterval(() => server.listening || res.end('last', () => clearInterval(timer)), 20);
  });`);
  expect((await app.get('/', { body: 'prompt' })).body).toBe('first last');
});

test('a WebSocket that a request handler accepts is a connection, and no silent request', async () => {
  const app = await serveSource(`const sockets = new (require('ws').WebSocketServer)({ noServer: true });
    const server = http.createServer((req) => sockets.handleUpgrade(req, req.socket, Buffer.alloc(0), () => {}));`);
  const socket = new WebSocket(`ws://127.0.0.1:${app.port}`);
  await once(socket, 'open');
  const [[code]] = await Promise.all([once(socket, 'close'), expectPromptExit(app)]);
  expect(code).toBe(1001);
});

test('over HTTP/2, trailers that are owed, a pushed stream and an unread body leave nothing open', async () => {
  const app = await serveSource(`const server = http2.createServer().on('stream', (stream, { ':path': path }) => {
    if (path === '/unread') return stream.pause().once('readable', () => setImmediate(() => null.rows));
    if (path === '/push') stream.pushStream({ ':path': '/style.css' }, () => null.file);
    stream.respond({}, { waitForTrailers: path === '/trailers' });
    stream.on('wantTrailers', () => null.checksum).end('body');
  });`);
  const { session, get } = http2Client(app.port);
  expect((await get('/trailers')).end).toBe('broken');
  const pushed = once(session, 'stream').then(([stream]) => once(stream.resume(), 'push'));
  expect([(await get('/push')).status, (await pushed)[0][':status']]).toEqual([200, 500]);
  const upload = session.request({ ':path': '/unread', ':method': 'POST' }).end('rows').resume();
  expect((await once(upload, 'response'))[0][':status']).toBe(500);
  await expectPromptExit(app);
});

test.each([
  ['connect', 'async (url) => http2.connect(url)'],
  ['the promisified connect', `require('node:util').promisify(http2.connect)`],
])('a stream of a shared HTTP/2 session from %s fails its own caller', async (_name, connect) => {
  const app = await serveSource(`const upstream = http2.createServer((req, res) => res.end()).listen(0, '127.0.0.1');
    let opened;
    const server = http.createServer(async (req, res) => {
      opened ??= (${connect})('http://127.0.0.1:' + upstream.address().port);
      (await opened).request().on('response', () => (req.url === '/ok' ? res.end() : null.price)).resume();
    });`);
  const statuses = [];
  for (const url of ['/ok', '/bug', '/ok']) statuses.push((await app.get(url)).status);
  expect(statuses).toEqual([200, 500, 200]);
});

test("a signal listener that walks through some other emitter's listeners is the app's own", async () => {
  const app = await serveSource(`const bus = new (require('node:events'))(), STOP = 'stop';
    process.on('SIGTERM', () => { console.log('cleanup', bus.listeners(STOP).length); setTimeout(() => process.exit(4), 400); });
    const server = http.createServer();`);
  app.child.kill('SIGTERM');
  expect([(await app.ended).code, app.stdout.match(/cleanup/g).length]).toEqual([4, 1]);
});

test('a request that the app makes up opens no boundary', async () => {
  const app = await serveSource(`const server = http.createServer((req, res) => res.end());
    const req = Object.assign(new http.IncomingMessage(new net.Socket()), { method: 'GET', url: '/' });
    server.emit('request', req, new http.ServerResponse(req));`);
  await expectPromptExit(app);
});

test("a throw in a socket's close listener still ends its request", async () => {
  const app = await serveSource(`const server = http.createServer(() => console.log('open'));
    server.on('connection', (socket) => socket.on('close', () => null.session));`);
  const { socket } = await rawConnection(app.port);
  socket.write('GET / HTTP/1.1\r\nhost: a\r\n\r\n');
  await app.prints(/open/);
  socket.destroy();
  await app.log();
  await expectPromptExit(app);
});

test('a connection that goes to a child process is not kept in memory', async () => {
  const app =
    await serveSource(`const child = require('node:child_process').spawn(process.execPath, ['-e', 'process.on("message", (_, s) => s.end())'], { stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
    require('node:v8').setFlagsFromString('--expose-gc');
    setInterval(require('node:vm').runInNewContext('gc'), 50);
    const sent = new FinalizationRegistry(console.log);
    const server = http.createServer().on('connection', (socket) => child.send('take', socket, () => sent.register(socket, 'collected')));`);
  for (let count = 0; count < 5; count++) await (await rawConnection(app.port)).closed;
  expect(await app.prints(/collected/)).toBeTruthy();
});

test('mocked timers do not stop the grace period of a rejection', async () => {
  const app = await serveSource(`require('node:test').mock.timers.enable({ apis: ['setTimeout'] });
    const server = http.createServer(async () => null.price);`);
  expect((await app.get('/')).status).toBe(500);
});
