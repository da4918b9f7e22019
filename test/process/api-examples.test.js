import path from 'node:path';
import { expect, test } from 'vitest';
import { launch, root, serve } from '../support/app.js';
import { freePort, until } from '../support/wait.js';

const example = (file) => path.join(root, 'examples', file);

test('the queue worker loses only the poisoned job, reconnects, and disconnects on a signal', async () => {
  const app = await launch(example('queue-worker/worker.js'));
  const count = (pattern) => app.stdout.match(pattern)?.length ?? 0;
  await until(() => count(/^job /gm) === 6 && count(/ connected/g) === 3);
  expect(app.stdout.match(/(?<=^job )\d(?= sent)/gm).sort()).toEqual(['1', '2', '4', '5', '6']);
  expect(app.stdout).toContain('job 3 set aside');
  expect(await app.metric('firebreak_worker_restarts_total', { name: 'mailer' })).toBe(1);

  app.child.kill('SIGTERM');
  expect(await app.ended).toEqual({ code: null, signal: 'SIGTERM' });
  expect(count(/disconnected/g)).toBe(3);
  expect(app.failures.map(({ boundary_name }) => boundary_name).sort()).toEqual(['mail', 'mailer']);
  expect(app.failures.find(({ boundary }) => boundary === 'guard').metadata).toMatchObject({ jobId: 3 });
});

async function checkoutWithoutPricing(cooldown) {
  const port = await freePort();
  const env = { PORT: '0', PRICING_URL: `http://127.0.0.1:${port}`, PRICING_COOLDOWN: cooldown };
  const app = await serve(example('checkout/checkout.js'), { env });
  return {
    app,
    buy: async () => JSON.parse((await app.get('/checkout')).body),
    startPricing: () => serve(example('checkout/pricing.js'), { env: { PORT: String(port) }, preload: [] }),
  };
}

test('the checkout sells at the list price while pricing is down, and stops calling it', async () => {
  const { app, buy } = await checkoutWithoutPricing('1h');
  for (const orderId of [1, 2, 3]) expect(await buy()).toEqual({ orderId, cents: 1999, source: 'list' });
  expect(await app.metric('firebreak_breaker_open', { name: 'pricing' })).toBe(1);
  expect(await app.metric('firebreak_errors_total', { error_type: 'CircuitOpenError' })).toBe(1);
  expect(await app.metric('firebreak_boundaries_total', { boundary: 'http', result: 'degraded' })).toBe(3);

  await buy();
  app.child.kill('SIGTERM');
  await app.ended;
  expect(app.stdout).toContain('receipt 4 sent');
});

test('the checkout returns to live prices when pricing is back', async () => {
  const { app, buy, startPricing } = await checkoutWithoutPricing('50ms');
  await buy();
  await buy();
  expect(await app.metric('firebreak_breaker_open')).toBe(1);
  await startPricing();
  await until(async () => (await buy()).cents === 1799);
  expect(await app.metric('firebreak_breaker_open')).toBe(0);
});
