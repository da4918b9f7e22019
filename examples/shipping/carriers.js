// Stand-ins for other companies' APIs, each unreliable in its own way. They send nothing.
import { setTimeout as sleep } from 'node:timers/promises';

const networkError = (code, message) => Object.assign(new Error(message), { code });

let postCalls = 0;

/** Drops one connection in five. */
export async function askPost(zone, signal) {
  const isDropped = ++postCalls % 5 === 2;
  await sleep(15, undefined, { signal });
  if (isDropped) throw networkError('ECONNRESET', 'The post closed the connection');
  return { cents: 390 * zone, source: 'post' };
}

/** Is down for the first minute of every five. */
export async function askCourier(zone, signal) {
  await sleep(25, undefined, { signal });
  if (process.uptime() % 300 < 60) throw networkError('ECONNREFUSED', 'The courier refused the connection');
  return { cents: 900 * zone, source: 'courier' };
}

let scans = 0;

/** Calls back once a second with a scan of a parcel. One line in 90 is cut short. Returns a function that stops it. */
export function subscribeToScans(callback) {
  const timer = setInterval(() => {
    const line = JSON.stringify({ parcel: 1000 + (++scans % 20), place: 'depot' });
    callback(scans % 90 === 3 ? line.slice(0, 16) : line);
  }, 1000);
  return () => clearInterval(timer);
}
