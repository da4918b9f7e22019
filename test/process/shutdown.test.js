import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { launch, script, serve } from '../support/app.js';
import { oneConnection, request } from '../support/client.js';
import { http2Client, rawConnection, serveFaults } from '../support/faults.js';
import { until } from '../support/wait.js';

// Longer than a test may run, so a test that ends shows that nothing waited for the deadline.
const patient = { FIREBREAK_SHUTDOWN_TIMEOUT: '10m', FIREBREAK_FATAL_WAIT: '5m' };
const refuses = (port) => until(async () => (await request(port, '/ok')).status === 0, 'the server to close');

describe.each([
  ['SIGTERM', (app) => app.child.kill('SIGTERM'), { code: null, signal: 'SIGTERM' }],
  ['SIGINT', (app) => app.child.kill('SIGINT'), { code: null, signal: 'SIGINT' }],
  ['a failure with no owner', (app) => app.order('crash'), { code: 1, signal: null }],
])('after %s', (_name, begin, status) => {
  test('busy connections finish and are told to close, while idle, unused and streaming ones hold nothing up', async () => {
    const app = await serveFaults({ env: patient });
    const busy = await app.park(() => app.get('/park', { agent: oneConnection() }));
    const [idle, unused] = await Promise.all([rawConnection(app.port), rawConnection(app.port)]);
    idle.socket.write('GET /ok HTTP/1.1\r\nhost: a\r\n\r\n');
    const stream = app.get('/events');
    await app.prints(/streaming/);
    await until(() => idle.text);

    begin(app);
    await Promise.all([refuses(app.port), idle.closed, unused.closed]);
    expect((await stream).end).toBe('complete');
    expect([(await app.admin('/readyz')).status, (await app.admin('/healthz')).status]).toEqual([503, 200]);
    app.order('release');
    expect(await busy.reply).toMatchObject({ body: 'released', headers: { connection: 'close' } });
    expect(await app.ended).toEqual(status);
  });

  test('a request that outlasts the wait gets 503', async () => {
    const app = await serveFaults({ env: { FIREBREAK_SHUTDOWN_TIMEOUT: '3s', FIREBREAK_FATAL_WAIT: '50' } });
    const { reply } = await app.park();
    begin(app);
    expect((await reply).status).toBe(503);
    expect(await app.ended).toEqual(status);
  });
});

test('an answer that is ended but not yet sent arrives whole', async () => {
  const app = await serveFaults({ env: patient });
  const raw = await rawConnection(app.port);
  raw.socket.pause().write('GET /large HTTP/1.1\r\nhost: a\r\n\r\n');
  await app.prints(/ended/);
  app.child.kill('SIGTERM');
  await refuses(app.port);
  raw.socket.resume();
  expect((await raw.closed).text.length).toBeGreaterThan(20_000_000);
});

test('an HTTP/2 session gets GOAWAY, its open stream finishes and its event stream ends', async () => {
  const app = await serveFaults({ args: ['http2'], env: patient });
  const { session, get } = http2Client(app.port);
  const { reply } = await app.park(() => get('/park'));
  const stream = get('/events');
  await app.prints(/streaming/);
  app.child.kill('SIGTERM');
  await once(session, 'goaway');
  app.order('release');
  expect([(await reply).body, (await stream).end]).toEqual(['released', 'complete']);
  expect((await app.ended).signal).toBe('SIGTERM');
  expect(app.failures).toEqual([]);
});

test('every server stops accepting', async () => {
  const source = `for (const name of ['port', 'other']) {
    const server = require('node:http').createServer((req, res) => req.url === '/ok' ? res.end() : console.log('open'));
    server.listen(0, '127.0.0.1', () => console.log(name, server.address().port));
  }`;
  const app = await serve(script(source), { env: patient });
  const other = Number((await app.prints(/other (\d+)\n/))[1]);
  app.get('/never');
  await app.prints(/open/);
  app.child.kill('SIGTERM');
  await Promise.all([refuses(app.port), refuses(other)]);
  expect(app.status).toBeUndefined();
});

test('during the delay the process is not ready, and still serves', async () => {
  const app = await serveFaults({ env: { ...patient, FIREBREAK_SHUTDOWN_DELAY: '5m' } });
  app.child.kill('SIGTERM');
  await until(async () => (await app.admin('/readyz')).status === 503);
  expect((await app.get('/ok')).status).toBe(200);
  expect((await app.get('/timeout')).status).toBe(500);
  app.order('crash');
  expect((await app.ended).code).toBe(1);
});

test('a fatal failure in the middle of a shutdown shortens the wait, and the exit code becomes 1', async () => {
  const app = await serveFaults({ env: { ...patient, FIREBREAK_FATAL_WAIT: '50' } });
  const { reply } = await app.park();
  app.child.kill('SIGTERM');
  await refuses(app.port);
  app.order('crash');
  expect((await reply).status).toBe(503);
  expect((await app.ended).code).toBe(1);
});

test('a second signal ends the wait, but not the same signal arriving twice', async () => {
  const source = `const server = require('node:http').createServer((req, res) => {
    process.emit('SIGINT', 'SIGINT');
    process.emit('SIGINT', 'SIGINT');
    setTimeout(() => console.log('still draining'), 300);
  });
  server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));`;
  const app = await serve(script(source), { env: patient });
  app.get('/');
  await app.prints(/still draining/);
  app.child.kill('SIGINT');
  expect((await app.ended).signal).toBe('SIGINT');
});

test('the last thing on stderr is the redacted stack, and the log lists what else was open', async () => {
  const source = `process.on('exit', () => console.error('exit listener'));
    require('signal-exit').onExit(() => console.error('library cleanup'));
    const server = require('node:http').createServer((req) => req.url === '/park' && console.log('open'));
    server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));
    process.stdin.on('data', function connect() { throw new Error('no route to redis://:' + 'hunter2'.repeat(2) + '@cache'); });`;
  const app = await serve(script(source), { env: { FIREBREAK_FATAL_WAIT: '0' } });
  app.get('/park');
  await app.prints(/open/);
  app.child.stdin.write('go');
  await app.ended;
  expect(app.stderr).toMatch(
    /exit listener\nlibrary cleanup\n[\s\S]*Error: no route to redis:.*@cache\n +at .*connect.*(\n +at .*)*\n$/,
  );
  expect(app.stderr).not.toContain('hunter2');
  expect(app.failures[0].open).toMatchObject([{ boundary: 'http', url: '/park', age_ms: expect.any(Number) }]);
});

test('after a fatal failure, an exit code of 0 becomes 1', async () => {
  const source = `const server = require('node:http').createServer(() => console.log('open'));
    server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));
    process.stdin.on('data', () => { setTimeout(() => process.exit(0), 20); null.rows; });`;
  const app = await serve(script(source), { env: patient });
  app.get('/');
  await app.prints(/open/);
  app.child.stdin.write('go');
  expect((await app.ended).code).toBe(1);
});

test('a script with nothing to drain stays interruptible while it blocks the event loop', async () => {
  const source = `const server = require('node:net').createServer().listen(0, '127.0.0.1', () => server.close(spin));
    function spin() {
      if (process.listenerCount('SIGTERM') > 0) return setTimeout(spin, 1);
      require('node:fs').writeSync(1, 'spinning');
      for (const end = Date.now() + 55000; Date.now() < end; );
    }`;
  const app = await launch(script(source));
  await app.prints(/spinning/);
  app.child.kill('SIGTERM');
  expect((await app.ended).signal).toBe('SIGTERM');
});

const asInit = ['unshare', '--user', '--map-root-user', '--pid', '--fork'];
const canUnshare = spawnSync(asInit[0], [...asInit.slice(1), 'true']).status === 0;
if (!canUnshare) console.warn('Skipping the test as PID 1: this machine does not allow a PID namespace.');

test.skipIf(!canUnshare)('as PID 1, SIGTERM drains and exits with 143', async () => {
  const app = await serveFaults({ command: asInit, env: patient });
  const { reply } = await app.park();
  const { pid } = app.child;
  process.kill(Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')), 'SIGTERM');
  await refuses(app.port);
  app.order('release');
  expect([(await reply).status, (await app.ended).code]).toEqual([200, 143]);
});
