import { describe, expect, test } from 'vitest';
import { launch, script, serve } from '../support/app.js';
import { oneConnection } from '../support/client.js';
import { rawConnection } from '../support/faults.js';
import { until } from '../support/wait.js';

const start = (env, args) => serve('sharing.cjs', { args, env: { FIREBREAK_FATAL_WAIT: '1500', ...env } });
const release = (app) => app.child.stdin.write('release\n');

async function expectDoubt(app) {
  expect((await app.ended).code).toBe(1);
  expect(app.failures).toMatchObject([{ outcome: 'fatal', reason: 'doubtful', boundary: 'process' }]);
  expect(app.failures[0].advice).toContain('bind()');
}

describe('a callback of a shared channel', () => {
  test.each([
    ['socket', 'ask-and-throw'],
    ['socket', 'ask-and-throw-later'],
    ['thread', 'ask-and-throw'],
    ['child', 'ask-and-throw'],
  ])('(%s, %s) blames nobody and leaves nobody waiting', async (channel, route) => {
    const app = await start({}, [channel]);
    const opener = app.get('/ask-and-park');
    await app.prints(/parked/);
    const guilty = app.get(`/${route}`);
    await app.log();
    release(app);
    expect([(await opener).status, (await guilty).status]).toEqual([200, 503]);
    await expectDoubt(app);
  });

  test('is not written off against an opener that has ended, even where background failures are survived', async () => {
    const app = await start({ FIREBREAK_BACKGROUND: 'contain', FIREBREAK_FATAL_WAIT: '0' });
    await app.get('/ask');
    expect((await app.get('/ask-and-throw')).status).toBe(503);
    await expectDoubt(app);
  });

  test("is not the opener's when the driver sent a queued question from its own events", async () => {
    const app = await start();
    const opener = app.get('/queue-and-park');
    await app.prints(/queued 1/);
    const guilty = app.get('/queue-and-throw');
    await app.prints(/parked/);
    await app.log();
    release(app);
    expect([(await opener).status, (await guilty).status]).toEqual([200, 503]);
    await expectDoubt(app);
  });

  test('stays contained when it is awaited', async () => {
    const app = await start();
    const opener = app.get('/ask-and-park');
    await app.prints(/parked/);
    expect((await app.get('/await-and-throw')).status).toBe(500);
    release(app);
    expect([(await opener).status, (await app.get('/ask')).status]).toEqual([200, 200]);
  });
});

test("a conversation on a request's own socket is contained once the other requests have come through", async () => {
  const app = await start({ FIREBREAK_FATAL_WAIT: '20s' });
  const bystander = app.get('/park');
  await app.prints(/parked/);
  const guilty = app.get('/own-conversation');
  await app.prints(/throwing/);
  release(app);
  expect([(await bystander).status, (await guilty).status, (await app.get('/ok')).status]).toEqual([200, 500, 200]);
});

describe('background work', () => {
  test('that a request started is not written off against it for ever', async () => {
    const app = await start();
    await app.get('/lazy-interval');
    expect((await app.ended).code).toBe(1);
    expect(app.failures[0]).toMatchObject({ outcome: 'contained', url: '/lazy-interval' });
    expect(app.failures.at(-1)).toMatchObject({ outcome: 'fatal', reason: 'background', boundary: 'process' });
  });

  const env = { FIREBREAK_BACKGROUND: 'contain' };

  test('is survived on request, and a timer is named', async () => {
    const source = `setTimeout(function sweep() { null.rows; }, 1);
      setTimeout(async function poll() { await null; null.rows; }, 2);
      require('node:fs').stat('.', () => null.size);
      require('node:util').promisify(setTimeout)(100).then(() => console.log('went on'));`;
    const app = await launch(script(source), { env });
    expect([(await app.ended).code, app.stdout]).toEqual([0, 'went on\n']);
    const owners = app.failures.map((line) => `${line.boundary} ${line.boundary_name ?? ''}`.trim());
    expect(owners.sort()).toEqual(['process', 'task poll', 'task sweep']);
  });

  test.each([
    ['the entry module', 'setInterval(() => {}, 1000); null.config;'],
    [
      'listen',
      `const net = require('node:net');
      const first = net.createServer().listen(0, '127.0.0.1');
      setTimeout(() => net.createServer().listen(first.address().port, '127.0.0.1'), 20);`,
    ],
  ])('does not include a failure of %s', async (_name, source) => {
    for (const flag of ['--import', '--require']) {
      const app = await launch(script(source), {
        env,
        preload: [flag, flag === '--import' ? 'firebreak' : './dist/preload.js'],
      });
      expect((await app.ended).code).toBe(1);
      expect(app.failures).toMatchObject([{ reason: 'startup' }]);
    }
  });
});

describe('the watch', () => {
  const env = { FIREBREAK_STALL_TIMEOUT: '200', FIREBREAK_FATAL_WAIT: '100' };

  test('ends a process whose lock was never released, and answers those who wait', async () => {
    const app = await start(env);
    await app.get('/leak-lock');
    const replies = await Promise.all([1, 2, 3].map(() => app.get('/locked')));
    expect(replies.map(({ status }) => status)).toEqual([503, 503, 503]);
    expect((await app.ended).code).toBe(1);
    expect(app.failures.at(-1)).toMatchObject({ reason: 'stalled', open_count: 3 });
  });

  test('counts stalled requests whose clients have given up', async () => {
    const app = await start(env);
    await app.get('/leak-lock');
    for (let count = 1; count <= 3; count++) {
      const { socket } = await rawConnection(app.port);
      socket.write('GET /locked HTTP/1.1\r\nhost: a\r\n\r\n');
      await until(() => app.stdout.split('wants the lock').length > count);
      socket.destroy();
    }
    expect((await app.ended).code).toBe(1);
  });

  test.each(['/fails-when-left', '/drafts-when-left', '/poll'])(
    'does not count %s, which the app gave up with its client',
    async (url) => {
      const app = await start({ FIREBREAK_STALL_TIMEOUT: '1500' });
      await app.get('/throw');
      for (let count = 1; count <= 3; count++) {
        const { socket } = await rawConnection(app.port);
        socket.write(`GET ${url} HTTP/1.1\r\nhost: a\r\n\r\n`);
        await until(() => app.stdout.split('waits').length > count);
        socket.destroy();
        await until(() => app.stdout.split('left').length > count);
      }
      await app.get('/poll?now');
      // A later request that stalls shows that the watch has had its time.
      app.get('/park');
      expect(await until(() => app.metric('firebreak_stalls_total'))).toBe(1);
    },
  );

  test('does nothing to two stalled requests', async () => {
    const app = await start(env);
    await app.get('/throw');
    const slow = [app.get('/park'), app.get('/park')];
    await until(async () => (await app.metric('firebreak_stalls_total')) === 2);
    release(app);
    expect((await Promise.all(slow)).map(({ status }) => status)).toEqual([200, 200]);
  });

  test('gives up when most requests fail, and not while most succeed', async () => {
    const app = await start({ FIREBREAK_FAILURE_BUDGET: '5/10m' });
    const agent = oneConnection();
    for (let round = 0; round < 10; round++) for (const url of ['/ok', '/ok', '/throw']) await app.get(url, { agent });
    let failed = 0;
    while (failed < 50 && (await app.get('/throw', { agent })).headers.connection === 'keep-alive') failed++;
    expect(failed).toBeGreaterThan(9);
    expect((await app.ended).code).toBe(1);
    expect(app.failures.at(-1).reason).toBe('budget');
  });
});
