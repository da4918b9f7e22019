import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { onTestFinished } from 'vitest';
import { serve } from './app.js';

/** Starts test/apps/faults.cjs. */
export async function serveFaults(options) {
  const app = await serve('faults.cjs', options);
  let parked = 0;
  app.order = (order) => app.child.stdin.write(`${order}\n`);
  /** Sends a request that stays open until the order `release`. */
  app.park = async (send = () => app.get('/park')) => {
    const reply = send();
    await app.prints(new RegExp(`parked ${++parked}\n`));
    return { reply };
  };
  return app;
}

/** A raw connection. `closed` gives all that it received, and the code of its error if it had one. */
export async function rawConnection(port, options) {
  const socket = net.connect({ port, host: '127.0.0.1', ...options });
  const raw = { socket, text: '' };
  onTestFinished(() => socket.destroy());
  socket.on('data', (chunk) => {
    raw.text += chunk;
  });
  socket.on('error', ({ code }) => {
    raw.code = code;
  });
  raw.closed = new Promise((resolve) => socket.on('close', () => resolve(raw)));
  await once(socket, 'connect');
  return raw;
}

/** An HTTP/2 session whose `get` answers like `request`. */
export function http2Client(port, tls) {
  const session = http2.connect(`${tls ? 'https' : 'http'}://127.0.0.1:${port}`, tls).on('error', () => {});
  onTestFinished(() => session.destroy());
  const get = (path, headers = {}) =>
    new Promise((resolve) => {
      const reply = { status: 0, headers: {}, body: '' };
      const stream = session.request({ ':path': path, ...headers });
      stream.on('response', (given) => Object.assign(reply, { status: given[':status'], headers: given }));
      stream.on('data', (chunk) => {
        reply.body += chunk;
      });
      stream.on('error', () => {});
      stream.on('close', () => resolve({ ...reply, end: stream.rstCode === 0 ? 'complete' : 'broken' }));
    });
  return { session, get };
}
