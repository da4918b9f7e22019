import { setTimeout as sleep } from 'node:timers/promises';

// Stands in for a message broker. The third job is poisoned, and the first connection breaks after the fourth.
const waiting = ['ada', 'bob', null, 'cy', 'di', 'eve'].map((user, index) => ({
  id: index + 1,
  to: user && `${user}@example.com`,
}));
let hasBroken = false;

export async function connect() {
  await sleep(5);
  return {
    async *jobs(signal) {
      while (!signal.aborted) {
        if (waiting[0]?.id === 5 && !hasBroken) {
          hasBroken = true;
          throw Object.assign(new Error('The broker closed the connection'), { code: 'ECONNRESET' });
        }
        if (waiting.length > 0) yield waiting.shift();
        else await sleep(100, undefined, { signal });
      }
    },
    setAside: (job) => console.log(`job ${job.id} set aside`),
    close: () => sleep(5),
  };
}
