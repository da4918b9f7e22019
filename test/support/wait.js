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

// Below the range from which the kernel gives ports to other sockets, and in a block of this test worker's own.
const BLOCK = 2000;
const FIRST_PORT = 20_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 6) * BLOCK;
/** PM2's instances take the ports after the one that they are given. */
const STEP = 5;
let turn = Math.floor(Math.random() * (BLOCK / STEP));

/** A loopback port that nothing else will take before the test uses it. */
export async function freePort() {
  for (let tries = 0; tries < BLOCK / STEP; tries++) {
    const port = FIRST_PORT + ((turn++ * STEP) % BLOCK);
    const probe = net.createServer().listen(port, '127.0.0.1');
    const isFree = await once(probe, 'listening').then(Boolean, () => false);
    await once(probe.close(), 'close');
    if (isFree) return port;
  }
  throw new Error(`No port from ${FIRST_PORT} on is free`);
}
