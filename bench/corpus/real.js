// Errors provoked from Node and from real libraries. Each case is [name, what must stay in the report, provoke].
// A case whose function takes an argument is given a secret, which must not be in the report.
import assert from 'node:assert';
import { exec, execFile, execFileSync, spawn } from 'node:child_process';
import crypto from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { createRequire } from 'node:module';
import net from 'node:net';
import { promisify } from 'node:util';
import vm from 'node:vm';
import zlib from 'node:zlib';
import { freePort, startServer } from './servers.js';

const require = createRequire(import.meta.url);
const UUID = '3f2b8c1e-7a4d-4e9b-b1c6-5d8e2f0a9c47';
const SHA = '9b74c9897bac770ffc029102a200c5de3c1f4a7e';

const errorOf = async (emitter) => Promise.reject((await once(emitter, 'error'))[0]);

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}

async function node(run) {
  const closed = await freePort();
  await run([
    ['a missing file', ['ENOENT', '/run/secrets/db_password'], () => fs.readFileSync('/run/secrets/db_password')],
    ['a file named by a hash', [`/var/cache/auth/${SHA}.json`], () => fs.promises.stat(`/var/cache/auth/${SHA}.json`)],
    ['a rename', [`/none/${UUID}`, '/none/token.key'], () => fs.renameSync(`/none/${UUID}`, '/none/token.key')],
    ['a missing module', ['./auth/token-store.js'], () => require('./auth/token-store.js')],
    ['a missing package', ['passport-jwt'], () => import(['passport', 'jwt'].join('-'))],
    ['a property of undefined', ["reading 'password'"], () => ({}).user.password],
    [
      'a call of undefined',
      ['session.getToken is not a function'],
      () => vm.runInNewContext('session.getToken()', { session: {} }),
    ],
    ['a syntax error', ["Unexpected token '}'", 'rules.js'], () => new vm.Script('a = }', { filename: 'rules.js' })],
    ['HTML as JSON', ['JSON'], () => JSON.parse('<!DOCTYPE html>')],
    ['broken JSON', ['JSON'], (s) => JSON.parse(`{"user":"ann","password":x${s}}`)],
    ['a BigInt in JSON', ['BigInt'], () => JSON.stringify({ id: 1n })],
    ['an invalid URL', ['ERR_INVALID_URL', 'bad host'], (s) => new URL(`amqp://shop:${s}@bad host/`)],
    ['an invalid header', ['authorization'], (s) => http.validateHeaderValue('authorization', `${s}\n`)],
    ['an invalid fetch header', ['invalid header value'], (s) => new Headers({ authorization: `Bearer ${s}\nx` })],
    [
      'fetch with credentials',
      ['127.0.0.1'],
      (s) => fetch(`http://shop:${encodeURIComponent(s)}@127.0.0.1:${closed}/`),
    ],
    ['fetch refused', ['ECONNREFUSED', `127.0.0.1:${closed}`], () => fetch(`http://127.0.0.1:${closed}/`)],
    ['a socket refused', ['ECONNREFUSED', `${closed}`], () => errorOf(net.connect(closed, '127.0.0.1'))],
    ['an abort', ['AbortError'], () => AbortSignal.abort().throwIfAborted()],
    [
      'a key of the wrong length',
      ['Invalid key length'],
      (s) => crypto.createCipheriv('aes-128-cbc', s.repeat(3), Buffer.alloc(16)),
    ],
    ['a key of the wrong type', ['"key" argument', 'undefined'], () => crypto.createHmac('sha256', undefined)],
    ['a broken private key', ['ERR_OSSL'], (s) => crypto.createPrivateKey(s)],
    ['bad gzip', ['Z_DATA_ERROR'], () => zlib.gunzipSync(Buffer.from('plain text'))],
    ['an assertion on ids', [UUID, SHA], () => assert.deepStrictEqual({ id: UUID }, { id: SHA })],
    [
      'an assertion on settings',
      ['db-1', 'db-2'],
      (s) => assert.deepStrictEqual({ host: 'db-1', password: s }, { host: 'db-2' }),
    ],
    [
      'Promise.any',
      ['1766291307123', UUID],
      () => Promise.any([Promise.reject(new Error('at 1766291307123')), Promise.reject(UUID)]),
    ],
    ['a missing program', ['ENOENT', 'no-such-tool'], (s) => errorOf(spawn('no-such-tool', ['login', s]))],
    ['exec', ['false', '/etc/shop.conf'], (s) => promisify(exec)(`false --config /etc/shop.conf -k '${s}'`)],
    ['execFile', ['false', 'deploy'], (s) => promisify(execFile)('false', ['deploy', s])],
    ['execFileSync', ['/none/report.csv'], () => execFileSync('ls', ['-l', '/none/report.csv'], { stdio: 'pipe' })],
  ]);
}

async function web(run) {
  const [axios, express, fastify, WebSocket] = ['axios', 'express', 'fastify', 'ws'].map((name) => require(name));
  let passed;
  const app = express()
    .use(express.json({ limit: 200 }))
    .get('/users/:id', () => {})
    .get('/file', (_request, response) => response.sendFile(`/none/${UUID}.pdf`))
    .all('/refuse', (_request, response) =>
      response.status(401).set('set-cookie', 'a=b').json({ error: 'invalid_client', requestId: UUID }),
    )
    .use((error, _request, response, _next) => {
      passed = error;
      response.end();
    });
  const server = http.createServer(app);
  const host = await listen(server);
  const api = fastify().setErrorHandler((error, _request, reply) => {
    passed = error;
    reply.send('');
  });
  api.post('/login', { schema: { body: { type: 'object', required: ['token'] } } }, async () => '');
  const apiUrl = await api.listen({ port: 0, host: '127.0.0.1' });
  const send = async (url, body, type = 'application/json') => {
    await (await fetch(url, body && { method: 'POST', body, headers: { 'content-type': type } })).text();
    throw passed;
  };
  const client = axios.create({ baseURL: `http://${host}`, proxy: false });
  const closed = await freePort();
  await run([
    [
      'axios, a header',
      ['401', '/refuse', 'invalid_client', UUID],
      (s) => client.get('/refuse', { headers: { 'x-shop': s } }),
    ],
    ['axios, a body', ['401', 'post'], (s) => client.post('/refuse', { anything: s })],
    ['axios, a query', ['page=2'], (s) => client.get('/refuse', { params: { page: 2, api_key: s } })],
    ['axios, basic', ['401'], (s) => client.get('/refuse', { auth: { username: 'shop', password: s } })],
    ['axios, refused', ['ECONNREFUSED', `${closed}`], (s) => client.post(`http://127.0.0.1:${closed}/`, s)],
    [
      'axios, a timeout',
      ['timeout of 20ms', `/users/${UUID}`],
      (s) => client.get(`/users/${UUID}?token=${encodeURIComponent(s)}`, { timeout: 20 }),
    ],
    [
      'a thrown Response',
      ['401', '/refuse'],
      async (s) => Promise.reject(await fetch(`http://${host}/refuse?secret=${encodeURIComponent(s)}`)),
    ],
    [
      'express, broken JSON',
      ['entity.parse.failed', 'ann'],
      (s) => send(`http://${host}/`, `{"user":"ann","password":"${s}",}`),
    ],
    [
      'express, a large body',
      ['entity.too.large', '200'],
      (s) => send(`http://${host}/`, JSON.stringify([s.repeat(40)])),
    ],
    ['express, a bad parameter', ['%E0%A4%A'], () => send(`http://${host}/users/%E0%A4%A`)],
    ['express, a missing file', [`/none/${UUID}.pdf`], () => send(`http://${host}/file`)],
    [
      'fastify, validation',
      ["required property 'token'"],
      (s) => send(`${apiUrl}/login`, JSON.stringify({ password: s })),
    ],
    ['fastify, broken JSON', ['400'], (s) => send(`${apiUrl}/login`, `{"password":"${s}`)],
    ['fastify, a media type', ['FST_ERR_CTP_INVALID_MEDIA_TYPE'], () => send(`${apiUrl}/login`, 'a', 'text/csv')],
    ['ws, refused', ['401'], (s) => errorOf(new WebSocket(`ws://${host}/refuse`, { headers: { cookie: s } }))],
    [
      'ws, an invalid URL',
      ['Invalid URL', 'bad host'],
      (s) => new WebSocket(`ws://bad host/?token=${encodeURIComponent(s)}`),
    ],
  ]);
  server.close().closeAllConnections();
  await api.close();
}

async function redis(run, port) {
  const io = new (require('ioredis'))(port, '127.0.0.1');
  const client = await require('redis')
    .createClient({ url: `redis://127.0.0.1:${port}` })
    .connect();
  await io.set('cart:17', 'a');
  await run([
    ['ioredis, AUTH', ['WRONGPASS', 'auth'], (s) => io.auth('shop', s)],
    ['ioredis, a wrong type', ['WRONGTYPE', 'hset'], (s) => io.hset('cart:17', 'a', s)],
    ['ioredis, an unknown command', ['JSON.SET'], (s) => io.call('JSON.SET', 'cart:17', s)],
    ['ioredis, a transaction', ['EXECABORT'], (s) => io.multi().call('SET', s).exec()],
    ['ioredis, a script', ['NOSCRIPT'], () => io.evalsha(SHA, 0)],
    ['redis, AUTH', ['WRONGPASS'], (s) => client.auth({ username: 'shop', password: s })],
    ['redis, an unknown command', ['JSON.SET'], (s) => client.sendCommand(['JSON.SET', 'cart:17', s])],
    ['redis, a transaction', ['WRONGTYPE'], (s) => client.multi().hSet('cart:17', 'a', s).exec()],
  ]);
  io.disconnect();
  client.destroy();
}

const TABLE = 'CREATE TABLE users (id int PRIMARY KEY, api_token varchar(99) UNIQUE, name varchar(9) NOT NULL)';

async function postgres(run, port) {
  const { Client } = require('pg');
  const client = new Client({ host: '127.0.0.1', port, user: 'shop', database: 'postgres' });
  await client.connect();
  await client.query(TABLE);
  const insert = (...rows) => client.query('INSERT INTO users VALUES ($1, $2, $3), ($4, $5, $6)', rows.flat());
  await run([
    ['pg, a duplicate id', ['users_pkey', '(id)=(20931)'], (s) => insert([20931, s, 'a'], [20931, null, 'b'])],
    ['pg, a duplicate token', ['users_api_token_key'], (s) => insert([1, s, 'a'], [2, s, 'b'])],
    ['pg, a null', ['23502', 'column "name"'], (s) => insert([1, s, null], [2, null, 'b'])],
    ['pg, a wrong type', [UUID], () => insert([UUID, null, 'a'], [2, null, 'b'])],
    ['pg, a missing column', ['column "password" does not exist'], () => client.query('SELECT password FROM users')],
    ['pg, a missing table', ['"auth_tokens"'], () => client.query('SELECT 1 FROM auth_tokens')],
    [
      'pg, an unknown role',
      ['"nobody"'],
      (s) => new Client(`postgres://nobody:${encodeURIComponent(s)}@127.0.0.1:${port}/postgres`).connect(),
    ],
    ['pg, a bad URL', ['Invalid URL'], (s) => new Client(`postgres://shop:${s}@127.0.0.1:port/shop`)],
  ]);
  await client.end();
}

async function mariadb(run, port) {
  const { createConnection } = require('mysql2/promise');
  const client = await createConnection({ host: '127.0.0.1', port, user: 'root', database: 'test' });
  await client.query(TABLE);
  const insert = (...rows) => client.query('INSERT INTO users VALUES ?', [rows]);
  await run([
    [
      'mysql2, a duplicate id',
      ['ER_DUP_ENTRY', "'20931'", 'INSERT INTO users'],
      (s) => insert([20931, s, 'a'], [20931, null, 'b']),
    ],
    ['mysql2, a duplicate token', ["key 'api_token'"], (s) => insert([1, s, 'a'], [2, s, 'b'])],
    ['mysql2, a long value', ["column 'name'"], (s) => insert([1, null, s + s])],
    [
      'mysql2, a syntax error',
      ['ER_PARSE_ERROR', 'WHER'],
      (s) => client.query('SELECT 1 FROM users u WHER name = ?', [s]),
    ],
    ['mysql2, a missing column', ["'password'"], (s) => client.execute('SELECT 1 FROM users WHERE password = ?', [s])],
    [
      'mysql2, access denied',
      ['using password: YES', "'root'@"],
      (s) => createConnection({ host: '127.0.0.1', port, user: 'root', password: s }),
    ],
  ]);
  await client.end();
}

/** Provokes every error, each with a fresh secret. Servers that are not installed are named in `missing`. */
export async function provokeErrors(secrets, servers = ['redis', 'postgres', 'mariadb']) {
  const errors = [];
  const missing = [];
  async function run(cases) {
    for (const [name, facts, provoke] of cases) {
      const secret = provoke.length > 0 ? secrets.password() : undefined;
      const [outcome] = await Promise.allSettled([(async () => provoke(secret))()]);
      assert(outcome.reason, `"${name}" did not fail`);
      errors.push({ name, facts, secret, thrown: outcome.reason });
    }
  }
  await node(run);
  await web(run);
  for (const name of servers) {
    const server = await startServer(name);
    if (!server) missing.push(name);
    else await { redis, postgres, mariadb }[name](run, server.port).finally(server.stop);
  }
  return { errors, missing };
}
