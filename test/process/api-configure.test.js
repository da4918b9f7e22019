import { once } from 'node:events';
import http from 'node:http';
import { describe, expect, test } from 'vitest';
import { launch, script, serve } from '../support/app.js';

const SERVER = `
  const { Readable } = require('node:stream');
  const server = require('node:http').createServer((request, response) => {
    const [, route, message = 'boom'] = request.url.split('/');
    const fail = () => { throw Object.assign(new Error(message), { status: 404 }); };
    if (route === 'ok') response.end('ok');
    else if (route === 'begun') response.write('half', () => setTimeout(fail));
    else if (route === 'left') response.on('close', () => setTimeout(fail)).flushHeaders();
    else if (route === 'stream') {
      const endless = new Readable({ read() { this.push('x'.repeat(65536)); } });
      require('node:stream/promises').pipeline(endless, response);
    } else setTimeout(fail);
  });
  server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));`;

const configuring = (options) =>
  `const { as, configure, RecoveredError, report } = require('firebreak/api');
   const say = (value) => console.log(JSON.stringify(value));
   configure(${options});`;

const serveWith = (options) => serve(script(configuring(options) + SERVER));

async function said(app, count = 1) {
  await app.prints(new RegExp(`(^[[{"].*\\n[^]*?){${count}}`, 'm'));
  return app.stdout.match(/^[[{"].*$/gm).map((line) => JSON.parse(line));
}

async function leave(app, path) {
  const request = http.get({ host: '127.0.0.1', port: app.port, path }).on('error', () => {});
  await once(request, 'response');
  request.destroy();
}

/** Ends the app, so that its log is complete. */
async function finalLogs(app) {
  app.child.kill('SIGTERM');
  await app.ended;
  return app.logs;
}

describe('respond and statusFor', () => {
  test('respond gives the status, headers and body, at once or later', async () => {
    const app = await serveWith(`{
      respond(error, { status, requestId, request }) {
        if (error.message === 'default') return undefined;
        if (error.message === 'later') return Promise.resolve({ body: 'sorry' });
        return { status: 503, headers: { 'retry-after': 5 }, body: { status, requestId, url: request.url } };
      },
    }`);
    const reply = await app.get('/fail');
    expect(reply).toMatchObject({ status: 503, headers: { 'retry-after': '5' } });
    expect(JSON.parse(reply.body)).toEqual({ status: 500, requestId: reply.headers['x-request-id'], url: '/fail' });
    expect(await app.get('/fail/later')).toMatchObject({ status: 500, body: 'sorry' });
    expect(JSON.parse((await app.get('/fail/default')).body).error).toBe('Internal Server Error');
  });

  test('the default 500 goes out when respond throws, rejects, hangs or gives nonsense', async () => {
    const app = await serveWith(`{
      respond: (error) => ({
        throws: () => { throw new Error('hook'); },
        rejects: () => Promise.reject(new Error('hook')),
        hangs: () => new Promise(() => {}),
        status: () => ({ status: 99 }),
        header: () => ({ headers: { note: 'two\\r\\nlines' } }),
        body: () => ({ body: { amount: 1n } }),
      })[error.message](),
    }`);
    for (const way of ['throws', 'rejects', 'hangs', 'status', 'header', 'body']) {
      const { status, body } = await app.get(`/fail/${way}`);
      expect([way, status, JSON.parse(body).error]).toEqual([way, 500, 'Internal Server Error']);
    }
    expect((await finalLogs(app)).filter(({ msg }) => msg.includes('respond hook threw'))).toHaveLength(1);
  });

  test("statusFor chooses the status, and an error's own status is never passed on", async () => {
    const app = await serveWith(`{ statusFor: (error) => ({ conflict: 409, success: 200 })[error.message] }`);
    const replies = await Promise.all(['conflict', 'success', 'other'].map((name) => app.get(`/fail/${name}`)));
    expect(replies.map(({ status }) => status)).toEqual([409, 500, 500]);
    expect(JSON.parse(replies[0].body).error).toBe('Conflict');
  });
});

describe('onError and onClientGone', () => {
  test('onError gets the thrown value and its context, and may report without a loop', async () => {
    const app = await serveWith(
      `{ onError(error, context) { say({ ...context, status: error.status }); report(error); } }`,
    );
    const { headers } = await app.get('/fail');
    await finalLogs(app);
    expect(await said(app)).toMatchObject([
      {
        status: 404,
        origin: 'exception',
        outcome: 'contained',
        boundary: 'http',
        requestId: headers['x-request-id'],
        request: { method: 'GET', url: '/fail' },
      },
    ]);
  });

  test('the code of the recovered error tells the four situations apart', async () => {
    const app = await serveWith(`{
      onError: (error) => say(['onError', as(error, RecoveredError)?.code]),
      onClientGone: (error) => say(['onClientGone', as(error, RecoveredError)?.code]),
    }`);
    await app.get('/fail');
    await app.get('/begun');
    await leave(app, '/left');
    await said(app, 3);
    await leave(app, '/stream');
    expect(await said(app, 4)).toEqual([
      ['onError', 'ERR_FIREBREAK_FAILED'],
      ['onError', 'ERR_FIREBREAK_AFTER_COMMIT'],
      ['onError', 'ERR_FIREBREAK_AFTER_CANCEL'],
      ['onClientGone', 'ERR_FIREBREAK_CLIENT_GONE'],
    ]);
  });

  test('an asynchronous onError that reports does not loop', async () => {
    const app = await serveWith(`{ async onError(error) { await null; report(error); } }`);
    expect((await app.get('/fail')).status).toBe(500);
    expect(await app.metric('firebreak_errors_total')).toBe(2);
  });
});

test('isFatal makes a failure end the process, after its 500', async () => {
  const app = await serveWith(`{ isFatal: (error) => error.message === 'corrupt' }`);
  expect([(await app.get('/fail')).status, (await app.get('/fail/corrupt')).status]).toEqual([500, 500]);
  expect((await app.ended).code).toBe(1);
  expect(app.failures).toMatchObject([{ outcome: 'contained' }, { outcome: 'fatal', reason: 'marked' }]);
});

test('a request that skip chooses has no boundary, so its failure has no owner', async () => {
  const app = await serveWith(`{ skip: (request) => request.url.endsWith('skipped') }`);
  expect((await app.get('/fail')).status).toBe(500);
  await app.get('/fail/skipped');
  expect((await app.ended).code).toBe(1);
  expect(app.failures.at(-1)).toMatchObject({ reason: 'no_owner' });
});

describe('logging', () => {
  test('shouldLog keeps an error out of the log but not out of the counts, and logLevels sets the level', async () => {
    const app = await serveWith(
      `{ shouldLog: (error) => error.message !== 'noise', logLevels: { contained: 'info' } }`,
    );
    await app.get('/fail/noise');
    await app.get('/fail/news');
    expect(await app.log()).toMatchObject({ level: 30, err: { message: 'news' } });
    expect(await app.metric('firebreak_errors_total')).toBe(2);
  });

  test("the app's own pino gets the redacted line in place of stderr", async () => {
    const app = await serveWith(`{ logger: require('pino')().child({ service: 'shop' }) }`);
    await app.get('/fail/boom/?password=hunter2-hunter2');
    const [line] = await said(app);
    expect(line).toMatchObject({ service: 'shop', level: 50, outcome: 'contained', err: { type: 'Error' } });
    expect(app.stdout).not.toContain('hunter2');
    expect((await finalLogs(app)).filter(({ outcome }) => outcome)).toEqual([]);
  });
});

test('hooks that throw are each logged once, and hurt nothing', async () => {
  const hooks = ['statusFor', 'onError', 'isFatal', 'skip', 'shouldLog'];
  const app = await serveWith(`(() => {
    const broken = () => { throw new Error('hook'); };
    const logger = { trace: broken, debug: broken, info: broken, warn: broken, error: broken, fatal: broken };
    return { logger, ${hooks.map((name) => `${name}: broken`)} };
  })()`);
  const statuses = [];
  for (const path of ['/fail', '/fail', '/ok']) statuses.push((await app.get(path)).status);
  expect(statuses).toEqual([500, 500, 200]);
  const complaints = (await finalLogs(app)).flatMap(({ msg }) => /^The (\w+) hook threw/.exec(msg)?.[1] ?? []);
  expect(complaints.sort()).toEqual([...hooks, 'logger'].sort());
  expect(app.failures).toHaveLength(2);
});

test.each(['before', 'after'])('a preload file of the user configures the agent %s it starts', async (order) => {
  const own = ['--import', script(configuring('{ statusFor: () => 502 }'))];
  const agent = ['--import', 'firebreak'];
  const app = await serve(script(SERVER), { preload: order === 'before' ? [...own, ...agent] : [...agent, ...own] });
  expect((await app.get('/fail')).status).toBe(502);
});

test('a wrong option is a TypeError that names it', async () => {
  const app = await launch(script(configuring('{ onEror() {} }')));
  expect((await app.ended).code).toBe(1);
  expect(app.stderr).toContain('TypeError: onEror is not an option. Did you mean onError?');
});
