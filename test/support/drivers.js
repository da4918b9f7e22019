import { expect, test } from 'vitest';
import { failing } from './libraries.js';

export const SURVIVING = { FIREBREAK_BACKGROUND: 'contain' };

/**
 * The tests that every driver must pass. `start(env)` serves an app of test/apps/libraries, and `faults` are its
 * routes that fail.
 */
export function failsOnlyTheCaller(start, faults) {
  test('each fault costs its own request, beside the one that opened the connection and others that use it', async () => {
    const app = await start({ FIREBREAK_REJECTION_GRACE: '0' });
    const opener = app.get('/opener');
    await app.prints(/holding 1/);
    for (const fault of faults) {
      const [before, guilty, after] = await Promise.all([app.get('/ok'), failing(app, `/${fault}`), app.get('/ok')]);
      const seen = [fault, guilty.status, guilty.line.outcome, before.body, after.body];
      expect(seen).toEqual([fault, 500, 'contained', 'ok', 'ok']);
    }
    await app.get('/release');
    expect((await opener).body).toBe('ok');
    expect((await app.get('/ok')).body).toBe('ok');
    expect(app.failures.map(({ url }) => url)).toEqual(faults.map((fault) => `/${fault}`));
  });
}

/** Sets off a failure of nobody's from a request that is held open meanwhile, and shows that both go on. */
export async function expectNobodysFailure(app, url) {
  const bystander = app.get(url);
  const { outcome, request_id } = await app.log();
  expect([outcome, request_id]).toEqual(['contained', undefined]);
  await app.prints(/holding 1/);
  await app.get('/release');
  expect((await bystander).body).toBe('ok');
}

export function treatsSubscribersAsBackground(start) {
  test('a subscriber fails the request that added it while that is open', async () => {
    const app = await start();
    const subscriber = failing(app, '/subscribe-and-wait');
    await app.prints(/holding 1/);
    const publisher = app.get('/publish');
    expect((await subscriber).status).toBe(500);
    await app.prints(/holding 2/);
    await app.get('/release');
    expect((await publisher).body).toBe('ok');
  });

  test('a subscriber that has outlived its request is background work', async () => {
    const app = await start(SURVIVING);
    await app.get('/subscribe');
    await app.collector.span((span) => span.attributes['url.path'] === '/subscribe');
    await expectNobodysFailure(app, '/publish');
  });
}
