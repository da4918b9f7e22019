import https from 'node:https';
import { describe, expect, test } from 'vitest';
import { clientTls } from '../apps/tls-options.cjs';
import { script, serve } from '../support/app.js';
import { oneConnection } from '../support/client.js';
import { http2Client, rawConnection, serveFaults } from '../support/faults.js';
import { until } from '../support/wait.js';

const quickGrace = { FIREBREAK_REJECTION_GRACE: '20', FIREBREAK_FAILURE_BUDGET: 'off' };

function overHttp1(options) {
  return (app) => {
    const agent = options.transport ? new https.Agent({ keepAlive: true, ...clientTls }) : oneConnection();
    return {
      get: (path, headers) => app.get(path, { ...options, agent, headers }),
      park: () => app.get('/park', { ...options, body: undefined }),
    };
  };
}

const overHttp2 = (tls) => (app) => {
  const { get } = http2Client(app.port, tls);
  return { get, park: () => get('/park') };
};

test.each([
  ['HTTP', 'http', overHttp1({})],
  ['HTTP with a body', 'http', overHttp1({ body: 'some text' })],
  ['HTTPS', 'https', overHttp1({ transport: https, ...clientTls })],
  ['HTTP/1 on an HTTP/2 server', 'http2-tls', overHttp1({ transport: https, ...clientTls })],
  ['HTTP/2', 'http2', overHttp2()],
  ['HTTP/2 over TLS', 'http2-tls', overHttp2(clientTls)],
])('over %s, a failure of any origin costs its own request and is logged once', async (_name, server, connect) => {
  const app = await serveFaults({ args: [server], env: quickGrace });
  const client = connect(app);
  const bystander = await app.park(client.park);
  const origins = JSON.parse((await client.get('/origins')).body);
  for (const origin of origins) {
    const { status, body } = await client.get(`/${origin}`, { 'x-request-id': origin });
    expect([origin, status, body]).toEqual([origin, 500, `{"error":"Internal Server Error","requestId":"${origin}"}`]);
    expect([origin, (await client.get('/ok')).status]).toEqual([origin, 200]);
  }
  app.order('release');
  expect((await bystander.reply).body).toBe('released');
  await until(() => app.failures.length >= origins.length);
  expect(app.failures.map((line) => [line.request_id, line.outcome])).toEqual(origins.map((id) => [id, 'contained']));
});

test.each([
  ['an ES module', 'mjs', `import { createServer } from 'node:http'; import { nextTick } from 'node:process';`],
  ['a CommonJS file', 'cjs', `const { createServer } = require('node:http'); const { nextTick } = process;`],
])('%s is covered', async (_name, extension, imports) => {
  const source = `${imports}
    const server = createServer((req, res) => (req.url === '/ok' ? res.end() : nextTick(() => null.price)));
    server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));`;
  const app = await serve(script(source, extension));
  expect([(await app.get('/bug')).status, (await app.get('/ok')).status]).toEqual([500, 200]);
});

describe('the 500', () => {
  test('keeps CORS and security headers, and drops those meant for success', async () => {
    const { headers } = await (await serveFaults()).get('/with-headers');
    expect(headers).toMatchObject({
      'access-control-allow-origin': 'https://shop.example',
      'x-frame-options': 'DENY',
      'cache-control': 'no-store',
      'content-type': 'application/json; charset=utf-8',
    });
    expect([headers['set-cookie'], headers.etag]).toEqual([undefined, undefined]);
  });

  test('replaces a head that was written but not yet sent', async () => {
    const app = await serveFaults();
    const agent = oneConnection();
    const { status, headers, body } = await app.get('/head-stored', { agent });
    expect([status, headers['access-control-allow-origin'], headers['set-cookie']]).toEqual([500, '*', undefined]);
    expect(JSON.parse(body).error).toBe('Internal Server Error');
    expect(await app.get('/ok', { agent })).toMatchObject({ status: 200, reused: true });
  });

  test('has no body for HEAD, over HTTP/1 and HTTP/2', async () => {
    const [one, two] = await Promise.all([serveFaults(), serveFaults({ args: ['http2'] })]);
    const empty = { status: 500, body: '', end: 'complete' };
    expect(await one.get('/handler', { method: 'HEAD' })).toMatchObject(empty);
    expect(await http2Client(two.port).get('/handler', { ':method': 'HEAD' })).toMatchObject(empty);
  });

  test('takes over a request id only if it is short and plain', async () => {
    const app = await serveFaults();
    const idFor = async (id) =>
      (await app.get('/handler', { headers: { 'x-request-id': id } })).headers['x-request-id'];
    expect(await idFor('a1-B2_c3.d4')).toBe('a1-B2_c3.d4');
    for (const odd of ['<script>', 'two words', 'x'.repeat(129)]) expect(await idFor(odd)).toMatch(/^[\da-f-]{36}$/);
  });

  test('stands, whatever the app writes later', async () => {
    const app = await serveFaults();
    const agent = oneConnection();
    expect((await app.get('/writes-later', { agent })).status).toBe(500);
    app.order('release');
    await app.prints(/wrote late/);
    expect(await app.get('/ok', { agent })).toMatchObject({ status: 200, body: 'ok', reused: true });
    expect(app.failures).toHaveLength(1);
  });

  test('comes in its turn among pipelined requests', async () => {
    const raw = await rawConnection((await serveFaults()).port);
    const paths = ['/wait/30', '/handler', '/ok', '/tick', '/ok'];
    raw.socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nhost: a\r\n\r\n`).join(''));
    const statuses = () => [...raw.text.matchAll(/HTTP\/1\.1 (\d+)/g)].map(([, status]) => Number(status));
    await until(() => statuses().length === 5);
    expect(statuses()).toEqual([200, 500, 200, 500, 200]);
  });

  test('reaches a client that is still uploading, and the app never sees the end of that body', async () => {
    const app = await serveFaults();
    const raw = await rawConnection(app.port);
    raw.socket.write('POST /body-data HTTP/1.1\r\nhost: a\r\ncontent-length: 3000005\r\n\r\nfirst');
    await until(() => raw.text.includes('HTTP/1.1 500'));
    raw.socket.write(`${'x'.repeat(3_000_000)}GET /ok HTTP/1.1\r\nhost: a\r\n\r\n`);
    await until(() => raw.text.includes('HTTP/1.1 200'));
    expect(app.stdout).not.toContain('saw the end');
    expect(app.failures).toHaveLength(1);
  });
});

describe('half a body', () => {
  test('is broken off over HTTP/1.1', async () => {
    expect(await (await serveFaults()).get('/mid-body')).toMatchObject({ body: 'half', end: 'broken' });
  });

  test('is reset over HTTP/1.0, where a close would end it', async () => {
    const raw = await rawConnection((await serveFaults()).port);
    raw.socket.write('GET /mid-body HTTP/1.0\r\n\r\n');
    expect((await raw.closed).code).toBe('ECONNRESET');
  });

  test('costs one HTTP/2 stream', async () => {
    const app = await serveFaults({ args: ['http2'] });
    const { get } = http2Client(app.port);
    expect(await get('/mid-body')).toMatchObject({ body: 'half', end: 'broken' });
    expect((await get('/ok')).status).toBe(200);
    expect(app.failures).toHaveLength(1);
  });
});

test('the HTTP/2 stream API is covered, on the server and on the session', async () => {
  const app = await serve(
    script(`const server = require('node:http2').createServer();
    server.on('stream', (stream, headers) => {
      if (headers[':path'] === '/server') setImmediate(() => null.price);
      if (headers[':path'] === '/ok') stream.respond({ ':status': 200 }, { endStream: true });
    });
    server.on('session', (session) => session.on('stream', (stream, headers) => {
      if (headers[':path'] === '/session') stream.resume().on('end', () => null.price);
    }));
    server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));`),
  );
  const { get } = http2Client(app.port);
  const replies = await Promise.all(['/server', '/session', '/ok'].map((path) => get(path)));
  expect(replies.map(({ status }) => status)).toEqual([500, 500, 200]);
});

test('a throw after the answer is only recorded, and leaves the next request alone', async () => {
  const app = await serveFaults();
  const agent = oneConnection();
  expect((await app.get('/after-answer', { agent, body: 'text' })).body).toBe('done');
  expect(await app.get('/ok', { agent })).toMatchObject({ status: 200, reused: true });
  expect(await app.log()).toMatchObject({ outcome: 'contained', url: '/after-answer' });
});

describe('the grace period of a rejection', () => {
  const env = { FIREBREAK_REJECTION_GRACE: '20s' };

  test('lets the app handle it, with no warning from Node', async () => {
    const app = await serveFaults({ env });
    expect((await app.get('/caught-in-time')).status).toBe(409);
    await app.log(({ msg }) => msg.includes('handled late'));
    expect(app.failures).toEqual([]);
    expect(app.stderr).not.toContain('Warning');
  });

  test('lets the app answer by itself', async () => {
    const app = await serveFaults({ env });
    expect((await app.get('/side-task')).body).toBe('sold');
    expect(await app.log()).toMatchObject({ outcome: 'contained', origin: 'rejection' });
  });
});

describe('a client that goes away', () => {
  const gone = { outcome: 'client_gone', level: 40 };

  test.each([
    ['an upload', 'POST /body-awaited HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\nhalf', /reading/],
    ['a download', 'GET /download HTTP/1.1\r\nhost: a\r\n\r\n', /sending/],
  ])('in %s is a warning without a stack', async (_name, text, begun) => {
    const app = await serveFaults({ env: { FIREBREAK_MODE: 'drain' } });
    const { socket } = await rawConnection(app.port);
    socket.write(text);
    await app.prints(begun);
    socket.resetAndDestroy();
    const line = await app.log();
    expect(line).toMatchObject(gone);
    expect(line.err.stack).toBeUndefined();
    expect((await app.get('/ok')).status).toBe(200);
  });

  test("and a throw in a listener on its socket is that request's", async () => {
    const app = await serveFaults();
    const { socket } = await rawConnection(app.port);
    socket.write('GET /socket-close HTTP/1.1\r\nhost: a\r\n\r\n');
    await app.prints(/watching/);
    socket.destroy();
    expect(await app.log()).toMatchObject({ outcome: 'contained', url: '/socket-close' });
  });

  test('over HTTP/2 is one too', async () => {
    const app = await serve(
      script(`const server = require('node:http2').createServer().on('stream', (stream) => stream.write('half'));
      server.listen(0, '127.0.0.1', () => console.log('port', server.address().port));`),
    );
    const stream = http2Client(app.port).session.request({ ':path': '/' });
    stream.on('error', () => {}).once('data', () => stream.destroy(new Error('gave up')));
    expect(await app.log()).toMatchObject(gone);
  });
});

describe('the modes', () => {
  test('drain answers 500, lets the others finish and exits 1', async () => {
    const app = await serveFaults({ env: { FIREBREAK_MODE: 'drain', FIREBREAK_FATAL_WAIT: '6s' } });
    const bystander = await app.park();
    expect((await app.get('/timeout')).status).toBe(500);
    app.order('release');
    expect((await bystander.reply).status).toBe(200);
    expect((await app.ended).code).toBe(1);
    expect(app.failures).toMatchObject([{ outcome: 'fatal', reason: 'mode_drain' }]);
  });

  test.each(['handler', 'timeout', 'awaited'])('observe records a failure (%s) and dies at once', async (origin) => {
    const app = await serveFaults({ env: { FIREBREAK_MODE: 'observe' } });
    const bystander = await app.park();
    expect([(await app.get(`/${origin}`)).status, (await bystander.reply).status]).toEqual([0, 0]);
    expect((await app.ended).code).toBe(1);
    expect(app.failures).toMatchObject([{ outcome: 'fatal', url: `/${origin}` }]);
  });
});

test('a failure on a skipped path has no owner', async () => {
  const app = await serveFaults({ env: { FIREBREAK_SKIP_PATHS: '/time*' } });
  expect((await app.get('/handler')).status).toBe(500);
  expect((await app.get('/timeout?x=1')).status).toBe(0);
  expect((await app.ended).code).toBe(1);
  expect(app.failures[1]).toMatchObject({ boundary: 'process', reason: 'no_owner' });
});
