import { Clients } from '../rig/clients.js';
import { startCollector } from '../rig/collector.js';
import { fixed } from '../rig/figures.js';
import { otlpSpans } from '../rig/otlp.js';
import { eventually, startInstance } from './instance.js';
import { startProxy } from './proxy.js';
import { Traffic } from './traffic.js';

const RESTARTS = 4;
const REQUESTS_BEFORE_STOP = 500;
const PATIENCE_MS = 30_000;
/** The slow ones are still under way when the delay is over and the drain begins. */
const VISITS = ['GET', 'GET, answered later', 'POST', 'slow upload', 'throw in a timer', 'rejected handler'];

/** Two instances behind a proxy, under load. Each is replaced twice: the new one is ready before the old is stopped. */
export async function restart(soak, check) {
  let serverSpans = 0;
  const collector = await startCollector((upload) => {
    serverSpans += otlpSpans(upload).filter(({ isServer }) => isServer).length;
  });
  const proxy = await startProxy();
  const running = [];
  const exits = [];

  async function addInstance() {
    const name = `restart-${running.length + exits.length + 1}`;
    const instance = await startInstance(soak, { name, collector, env: { FIREBREAK_SHUTDOWN_DELAY: '500ms' } });
    proxy.follow(instance);
    if (!(await eventually(PATIENCE_MS, () => proxy.uses(instance)))) throw instance.fault('never became ready');
    running.push(instance);
  }

  async function stopOldest() {
    const oldest = running.shift();
    await eventually(PATIENCE_MS, () => proxy.servedBy(oldest) >= REQUESTS_BEFORE_STOP);
    exits.push(await oldest.stop('SIGTERM'));
  }

  await addInstance();
  await addInstance();
  const traffic = new Traffic(soak.seed, VISITS);
  const clients = new Clients(proxy.port, 32);
  const load = clients.run(() => exits.length < RESTARTS, traffic.takeTurn);
  while (exits.length < RESTARTS) {
    await addInstance();
    await stopOldest();
  }
  await load;
  clients.close();
  proxy.close();
  for (const instance of running) exits.push(await instance.stop('SIGTERM'));
  await collector.become('down');

  const innocent = traffic.verdictOn('innocent');
  check(`${RESTARTS} restarts lose no request`, { ...innocent, seen: `${fixed(traffic.sent)} sent, ${innocent.seen}` });
  check('each failing request gets the answer that it is owed', traffic.verdictOn('failing'));
  check('they lose no span', { isOk: serverSpans === traffic.sent, seen: `${fixed(serverSpans)} server spans` });
  check('each instance ends by its signal', {
    isOk: exits.every((exit) => exit === 'SIGTERM'),
    seen: exits.join(', '),
  });
}
