import { expect, onTestFinished } from 'vitest';
import { script, serve } from './app.js';
import { oneConnection } from './client.js';

const REQUESTS = 2000;
/** Both the request and its ended boundary keep the URL. */
const HEAVY_URL = `/work?${'x'.repeat(15_000)}`;

const flags = ['--expose-gc', '--min-semi-space-size=4', '--max-semi-space-size=4'];

/** The share of requests that survive a collection, when each awaits `work`, which may use what `setUp` declares. */
export async function survivingShare({ setUp = '', work }, options) {
  const source = `${setUp}
    const profiler = new (require('node:v8').GCProfiler)();
    const used = (heap, name) => heap.heapSpaceStatistics.find((space) => space.spaceName === name).spaceUsedSize;
    const survived = ({ beforeGC, afterGC }) =>
      used(afterGC, 'new_space') + Math.max(0, used(afterGC, 'old_space') - used(beforeGC, 'old_space'));
    const server = require('node:http').createServer(async (req, res) => {
      if (req.url.startsWith('/work')) await (${work});
      else if (req.url === '/start') {
        gc();
        profiler.start();
      } else if (req.url === '/survived') {
        res.write(String(profiler.stop().statistics.reduce((sum, one) => sum + survived(one), 0)));
      }
      res.end();
    });
    server.listen(0, '127.0.0.1', () => console.log('port ' + server.address().port));`;
  const env = { OTEL_TRACES_SAMPLER: 'always_off', ...options?.env };
  const app = await serve(script(source), { flags, ...options, env });
  const agent = oneConnection();
  onTestFinished(() => agent.destroy());
  await app.get(HEAVY_URL, { agent });
  await app.get('/start', { agent });
  for (let sent = 0; sent < REQUESTS; sent++) await app.get(HEAVY_URL, { agent });
  return Number((await app.get('/survived')).body) / (REQUESTS * HEAVY_URL.length);
}

export async function expectToDieYoung(app, env) {
  const [plain, ours] = await Promise.all([survivingShare(app, { env, preload: [] }), survivingShare(app, { env })]);
  expect(ours).toBeLessThan(plain * 1.3 + 0.5);
}
