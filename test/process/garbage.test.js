import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { script, serve } from '../support/app.js';
import { oneConnection } from '../support/client.js';
import { expectToDieYoung, survivingShare } from '../support/garbage.js';

const CROWD = 2000;
const REQUESTS = 4000;
const BODY_BYTES = 16_000;

const SOURCE = `
  const profiler = new (require('node:v8').GCProfiler)();
  const oldBytes = (heap) => heap.heapSpaceStatistics.find((space) => space.spaceName === 'old_space').spaceUsedSize;
  const crowd = [];
  const server = require('node:http').createServer((req, res) => {
    if (req.url === '/') {
      req.body = new Array(${BODY_BYTES / 8}).fill(0);
      res.end();
    } else if (req.url === '/promoted') {
      const growths = profiler.stop().statistics.map((one) => oldBytes(one.afterGC) - oldBytes(one.beforeGC));
      res.end(String(growths.reduce((sum, bytes) => sum + Math.max(0, bytes), 0)));
    } else {
      if (req.url === '/answered') res.end();
      if (crowd.push(res) === ${CROWD}) setImmediate(() => {
        gc({ type: 'minor' });
        gc();
        profiler.start();
        console.log('gathered');
      });
    }
  });
  server.listen(0, '127.0.0.1', () => console.log('port ' + server.address().port));`;

// V8 decides where objects are born only while its young generation is at full size, and acts on it in compiled code.
const flags = ['--expose-gc', '--min-semi-space-size=4', '--max-semi-space-size=4', '--no-concurrent-recompilation'];

/** The share of the requests after the crowd that reach the old generation. */
async function promotedShare(kind, options) {
  const app = await serve(script(SOURCE), { flags, ...options });
  const socket = connect(app.port, '127.0.0.1').resume();
  const agent = oneConnection();
  onTestFinished(() => {
    socket.destroy();
    agent.destroy();
  });
  if (kind === 'open') socket.write('GET /open HTTP/1.1\r\nHost: test\r\n\r\n'.repeat(CROWD));
  else for (let sent = 0; sent < CROWD; sent++) await app.get('/answered', { agent });
  await app.prints(/gathered/);
  for (let sent = 0; sent < REQUESTS; sent++) await app.get('/', { agent });
  return JSON.parse((await app.get('/promoted')).body) / (REQUESTS * BODY_BYTES);
}

test.each(['open', 'answered'])('requests die as young as in plain Node after a crowd of %s ones', async (kind) => {
  const [plain, ours] = await Promise.all([promotedShare(kind, { preload: [] }), promotedShare(kind)]);
  // Node 20 itself keeps every request that follows a pipelined crowd.
  expect(ours).toBeLessThan(plain * 1.3 + 0.1);
});

test('most of a request that fails dies young', async () => {
  const work = "new Promise(() => setImmediate(() => { throw new Error('bug'); }))";
  const env = { FIREBREAK_FAILURE_BUDGET: 'off', FIREBREAK_LOG_LEVEL: 'silent' };
  expect(await survivingShare({ work }, { env })).toBeLessThan(0.6);
});

const UPSTREAM = "'http://127.0.0.1:' + server.address().port + '/upstream'";

test.each([
  ['http.get', `new Promise((done) => require('node:http').get(${UPSTREAM}, (got) => got.resume().on('end', done)))`],
  [
    'a piped file',
    "new Promise((done) => require('node:fs').createReadStream(__filename).pipe(res).on('finish', done))",
  ],
])('requests die as young as in plain Node when they use %s', (_name, work) => expectToDieYoung({ work }));

test.each([
  [
    'Fastify',
    "const app = require('fastify')().get('/work', async () => 'ok');",
    "app.ready().then(() => new Promise((done) => app.routing(req, res.on('finish', done))))",
  ],
  [
    'Hono',
    `const app = new (require('hono').Hono)().get('/work', (c) => c.text('ok'));
    const listener = require('@hono/node-server').getRequestListener(app.fetch);`,
    'listener(req, res)',
  ],
  [
    'Koa',
    "const listener = new (require('koa'))().use((ctx) => { ctx.body = 'ok'; }).callback();",
    'listener(req, res)',
  ],
  [
    'Express',
    "const app = require('express')().get('/work', (req, res) => res.end());",
    "new Promise((done) => app(req, res.on('finish', done)))",
  ],
])('requests die as young as in plain Node under %s', (_name, setUp, work) => expectToDieYoung({ setUp, work }));
