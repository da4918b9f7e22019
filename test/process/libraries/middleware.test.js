import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { oneConnection } from '../../support/client.js';
import { failing, serveWith } from '../../support/libraries.js';

const headers = { origin: 'http://shop.test', 'accept-encoding': 'gzip' };

describe.each(['express4', 'express'])('under compression, sessions, cors and morgan on %s', (express) => {
  const start = () => serveWith('cjs', 'middleware.cjs', [express]);

  test('the 500 is plain, keeps CORS, is in the access log and saves no session', async () => {
    const app = await start();
    const agent = oneConnection();
    const [cookie] = (await app.get('/count', { agent })).headers['set-cookie'][0].split(';');
    for (const url of ['/silent', '/head-written']) {
      const reply = await failing(app, url, { agent, headers: { ...headers, cookie } });
      expect(reply).toMatchObject({ status: 500, end: 'complete', reused: true });
      expect(JSON.parse(reply.body)).toEqual({ error: 'Internal Server Error', requestId: reply.id });
      expect(reply.headers).toMatchObject({
        'access-control-allow-origin': 'http://shop.test',
        'access-control-allow-credentials': 'true',
        vary: expect.stringContaining('Origin'),
      });
      for (const name of ['content-encoding', 'set-cookie', 'etag']) expect(reply.headers).not.toHaveProperty(name);
      await app.prints(new RegExp(`access ${url} 500 ${reply.bytes.length}\n`));
    }
    expect((await app.get('/count', { agent, headers: { cookie } })).body).toBe('2');
  });

  test('a compressed body that has begun is broken off, and one that has ended arrives whole', async () => {
    const app = await start();
    expect(await failing(app, '/begun', { headers })).toMatchObject({ status: 200, end: 'broken' });
    const reply = await failing(app, '/answered', { headers });
    expect([reply.status, reply.end]).toEqual([200, 'complete']);
    expect(gunzipSync(reply.bytes).toString()).toBe('whole answer');
  });
});
