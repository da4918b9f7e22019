// Stand-ins for other companies' APIs, each unreliable in its own way. They send nothing.
import { setTimeout as sleep } from 'node:timers/promises';

const networkError = (code, message) => Object.assign(new Error(message), { code });

let postCalls = 0;

/** Drops one connection in five, which a retry makes up for, and refuses one parcel in forty. */
export async function askPost(zone, signal) {
  const call = ++postCalls;
  await sleep(15, undefined, { signal });
  if (call % 5 === 2) throw networkError('ECONNRESET', 'The post closed the connection');
  if (call % 40 === 4) throw new RangeError('The post does not take a parcel of this size');
  return { cents: 390 * zone, source: 'post' };
}

let courierCalls = 0;

/** Is down for the first 25 calls of every 500. Behind a breaker, which lets few through, that lasts three minutes. */
export async function askCourier(zone, signal) {
  await sleep(25, undefined, { signal });
  if (courierCalls++ % 500 < 25) throw networkError('ECONNREFUSED', 'The courier refused the connection');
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
