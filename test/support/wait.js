import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 30_000;

/** Returns the first truthy result of `probe`. For state that announces itself by no event. */
export async function until(probe, what = String(probe)) {
  const giveUpAt = Date.now() + PATIENCE_MS;
  while (Date.now() < giveUpAt) {
    const result = await probe();
    if (result) return result;
    await sleep(10);
  }
  throw new Error(`Gave up waiting for ${what}`);
}

export async function freePort() {
  const probe = net.createServer();
  await once(probe.listen(0, '127.0.0.1'), 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  return port;
}
