import { startCollector } from '../rig/collector.js';
import { Connection, requestHead } from '../rig/connection.js';
import { compareCounts, readLog } from './books.js';
import { eventually, startInstance } from './instance.js';

const STALLED_REQUESTS = 3;
const FAILURES = new Map([
  ['exception http contained', 1],
  ['stall process fatal', 1],
]);

/** A stall ends the process, so this one origin cannot be part of the long run. */
export async function stall(soak, check) {
  const collector = await startCollector(() => {});
  const app = await startInstance(soak, { name: 'stall', collector, env: { FIREBREAK_STALL_TIMEOUT: '500ms' } });
  await new Connection(app.port).send(requestHead('GET', '/throw-timer/1?'));
  const answers = Array.from({ length: STALLED_REQUESTS }, async () => {
    const connection = new Connection(app.port);
    await connection.send(requestHead('GET', '/poll/0'));
    return (await connection.nextAnswer()).status;
  });
  await eventually(15_000, () => !app.isRunning());
  const exit = await app.stop();
  const statuses = await Promise.all(answers);
  await collector.become('down');

  check('requests that hang after a failure get 503, and the process exits with 1', {
    isOk: exit === 1 && statuses.every((status) => status === 503),
    seen: `answers ${statuses.join(', ')}; ended with ${exit}`,
  });
  check('the log has the failure and the stall', compareCounts(FAILURES, (await readLog(app.logPath)).failures));
}
