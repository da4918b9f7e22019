import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { expect, test } from 'vitest';
import WebSocket from 'ws';
import { clientTls } from '../apps/tls-options.cjs';
import { serve } from '../support/app.js';
import { oneConnection } from '../support/client.js';

const start = (kind) => serve('connections.cjs', { args: [kind] });
const closed = (emitter) => new Promise((resolve) => emitter.on('error', () => {}).on('close', resolve));

async function webSocket(app) {
  const socket = new WebSocket(`ws://127.0.0.1:${app.port}`);
  await once(socket, 'open');
  return socket;
}

test.each(['bug', 'late bug'])(
  'a WebSocket that fails (%s) is closed with 1011, and the others go on',
  async (word) => {
    const app = await start('ws');
    const [guilty, innocent] = await Promise.all([webSocket(app), webSocket(app)]);
    guilty.send(word);
    expect(await closed(guilty)).toBe(1011);
    innocent.send('hello');
    expect(String((await once(innocent, 'message'))[0])).toBe('hello');
    expect(await app.log()).toMatchObject({ boundary: 'websocket', outcome: 'contained' });
    innocent.terminate();
  },
);

test('a failure before the handshake gets a 500', async () => {
  const app = await start('ws');
  const [error] = await once(new WebSocket(`ws://127.0.0.1:${app.port}/bug`), 'error');
  expect(error.message).toContain('500');
});

test('a shutdown closes a WebSocket with 1001', async () => {
  const app = await start('ws');
  const socket = await webSocket(app);
  app.child.kill('SIGTERM');
  expect(await closed(socket)).toBe(1001);
  expect((await app.ended).signal).toBe('SIGTERM');
  expect(app.failures).toEqual([]);
});

test.each([
  ['tcp', (port) => net.connect(port, '127.0.0.1')],
  ['tls', (port) => tls.connect({ port, host: '127.0.0.1', ...clientTls })],
])('a %s connection that fails is closed, and the others go on until the shutdown ends them', async (kind, connect) => {
  const app = await start(kind);
  const innocent = connect(app.port);
  for (const word of ['bug', 'late bug']) {
    const guilty = connect(app.port).resume();
    guilty.write(word);
    await closed(guilty);
  }
  innocent.write('hello');
  expect(String((await once(innocent, 'data'))[0])).toBe('hello');
  app.child.kill('SIGTERM');
  await once(innocent, 'end');
  expect((await app.ended).signal).toBe('SIGTERM');
  expect(app.failures.map(({ boundary, outcome }) => `${boundary} ${outcome}`)).toEqual(Array(2).fill('tcp contained'));
});

test('a reset of a TCP connection with no error listener is a client that is gone', async () => {
  const app = await start('tcp');
  const socket = net.connect(app.port, '127.0.0.1');
  socket.write('hello');
  await once(socket, 'data');
  socket.resetAndDestroy();
  expect(await app.log()).toMatchObject({ boundary: 'tcp', outcome: 'client_gone' });
});

test('a connection that is handed to an HTTP server fails request by request', async () => {
  const app = await start('handover');
  const agent = oneConnection();
  expect((await app.get('/bug', { agent })).status).toBe(500);
  expect(await app.get('/fine', { agent })).toMatchObject({ body: 'fine', reused: true });
});
