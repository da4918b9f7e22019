import fc from 'fast-check';
import { expect, test } from 'vitest';
import { oneConnection } from '../support/client.js';
import { rawConnection, serveFaults } from '../support/faults.js';
import { until } from '../support/wait.js';

const SEED = 20261221;
const RUNS = Number(process.env.MODEL_RUNS ?? 4);
const LANES = 6;
const env = { FIREBREAK_REJECTION_GRACE: '10', FIREBREAK_FAILURE_BUDGET: 'off', FIREBREAK_SHUTDOWN_TIMEOUT: '10m' };

const step = fc.record({
  kind: fc.constantFrom('innocent', 'innocent', 'guilty', 'guilty', 'guilty, client aborts', 'innocent, client aborts'),
  pick: fc.nat(),
  body: fc.option(fc.string({ minLength: 1 }), { nil: undefined }),
});
const plan = fc.record({
  lanes: fc.array(fc.array(step, { minLength: 25, maxLength: 25 }), { minLength: LANES, maxLength: LANES }),
  signalAfter: fc.integer({ min: 40, max: 140 }),
  signal: fc.constantFrom('SIGTERM', 'SIGINT'),
});

async function sendAndAbort(port, id, path) {
  const raw = await rawConnection(port).catch(() => undefined);
  raw?.socket.write(`GET ${path} HTTP/1.1\r\nhost: a\r\nx-request-id: ${id}\r\n\r\n`, () => raw.socket.destroy());
  await raw?.closed;
}

// Each lane is one kept-alive client. They run side by side, and the signal comes in the middle.
test.each(fc.sample(plan, { seed: SEED, numRuns: RUNS }).map((sample, run) => [run, sample]))(
  'run %i: every request has one outcome, no innocent one fails, and each failure is recorded once',
  async (_run, { lanes, signalAfter, signal }) => {
    const app = await serveFaults({ env });
    const origins = JSON.parse((await app.get('/origins')).body);
    const innocent = ['/ok', '/call-ok', '/wait/3', '/wait/15'];
    const results = [];
    let isSignalled = false;

    async function drive(steps, lane) {
      const agent = oneConnection();
      for (const [index, { kind, pick, body }] of steps.entries()) {
        const id = `${lane}-${index}`;
        const isGuilty = kind.startsWith('guilty');
        const path = isGuilty ? `/${origins[pick % origins.length]}` : innocent[pick % innocent.length];
        const reply = kind.endsWith('aborts')
          ? await sendAndAbort(app.port, id, isGuilty ? path : '/wait/3')
          : await app.get(path, { agent, body, headers: { 'x-request-id': id } });
        results.push({ id, path, isGuilty, reply, isAfterSignal: isSignalled });
        if (results.length === signalAfter) isSignalled = app.child.kill(signal);
      }
    }

    await Promise.all(lanes.map(drive));
    expect(await app.ended).toEqual({ code: null, signal });
    await until(() => app.collector.spans.flatMap((span) => span.exceptions).length >= app.failures.length);

    const timesLogged = (id) => app.failures.filter((line) => line.request_id === id).length;
    for (const { id, path, isGuilty, reply, isAfterSignal } of results) {
      const label = `${id} ${path}`;
      if (!reply) expect(timesLogged(id), label).toBeLessThanOrEqual(isGuilty ? 1 : 0);
      else if (reply.status === 0) expect([isAfterSignal, timesLogged(id)], label).toEqual([true, 0]);
      else
        expect([reply.status, reply.end, timesLogged(id)], label).toEqual(
          isGuilty ? [500, 'complete', 1] : [200, 'complete', 0],
        );
    }
    expect(app.failures.filter(({ outcome, request_id }) => outcome !== 'contained' || !request_id)).toEqual([]);
    expect(app.collector.spans.flatMap((span) => span.exceptions)).toHaveLength(app.failures.length);
  },
);
