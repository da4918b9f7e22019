import { once } from 'node:events';
import http from 'node:http';
import { expect, test } from 'vitest';
import { script, serve } from '../support/app.js';
import { until } from '../support/wait.js';

const spanOf = (app, kind) =>
  app.collector.span(({ attributes }) => (attributes['firebreak.boundary'] ?? 'http') === kind);
const results = (app, boundary, result) => app.metric('firebreak_boundaries_total', { boundary, result });

test('a fallback answers the request, and marks it as degraded on its span and in the counters', async () => {
  const app = await serve('components.cjs');
  expect(await app.get('/fallback')).toMatchObject({ status: 200, body: 'list price' });
  const [line, guard, request] = [await app.log(), await spanOf(app, 'guard'), await spanOf(app, 'http')];
  expect(line).toMatchObject({ outcome: 'recovered', origin: 'exception', boundary_name: 'pricing', url: '/fallback' });
  expect(guard).toMatchObject({ spanId: line.span_id, parentSpanId: request.spanId });
  expect(guard.exceptions).toMatchObject([{ 'exception.message': 'no price' }]);
  expect(request.attributes['firebreak.result']).toBe('degraded');
  expect(await results(app, 'http', 'degraded')).toBe(1);
  expect(await app.metric('firebreak_recoveries_total', { strategy: 'fallback', result: 'ok' })).toBe(1);
  expect(await app.metric('firebreak_recovery_duration_seconds_count', { strategy: 'fallback' })).toBe(1);
});

test('the rejection of a guard fails its request, and is logged and counted once', async () => {
  const app = await serve('components.cjs');
  expect((await app.get('/passed-on')).status).toBe(500);
  expect((await spanOf(app, 'http')).status.code).toBe(2);
  expect(await app.metric('firebreak_errors_total')).toBe(1);
  expect(app.failures).toMatchObject([{ boundary: 'guard', outcome: 'contained' }]);
});

test('a failed task leaves its request alone, links to it, and has its metadata redacted', async () => {
  const app = await serve('components.cjs');
  expect(await app.get('/task')).toMatchObject({ status: 200, body: 'started' });
  const [task, request] = [await spanOf(app, 'task'), await spanOf(app, 'http')];
  expect(task.links).toMatchObject([{ traceId: request.traceId, spanId: request.spanId }]);
  expect(await app.log()).toMatchObject({ boundary: 'task', metadata: { orderId: 7 } });
  expect(app.stderr + app.collector.text).not.toContain('hunter2');
  expect(await results(app, 'http', 'ok')).toBe(1);
});

test('a fallback inside a task does not degrade the request that started the task', async () => {
  const app = await serve('components.cjs');
  await app.get('/task-with-fallback');
  await spanOf(app, 'http');
  expect([await results(app, 'http', 'ok'), await results(app, 'guard', 'degraded')]).toEqual([1, 1]);
});

test('abortRequest inside a guard with a fallback drops the connection, and logs nothing', async () => {
  const app = await serve('components.cjs');
  expect(await app.get('/abort')).toMatchObject({ status: 0, end: 'broken' });
  expect((await app.get('/ok')).status).toBe(200);
  expect(await app.metric('firebreak_errors_total')).toBe(0);
});

test('a fatal error inside a guard with a fallback answers 500 and ends the process', async () => {
  const app = await serve('components.cjs');
  expect((await app.get('/fatal')).status).toBe(500);
  expect((await app.ended).code).toBe(1);
  expect(app.failures).toMatchObject([{ outcome: 'fatal', reason: 'marked', boundary_name: 'ledger' }]);
});

test('a client that leaves is neither retried for nor an error', async () => {
  const app = await serve('components.cjs');
  const download = http.get({ host: '127.0.0.1', port: app.port, path: '/download' }).on('error', () => {});
  await once(download, 'response');
  download.destroy();
  await app.prints(/gave up/);
  expect(app.stdout).not.toContain('attempt 2');
  expect(await app.log()).toMatchObject({ outcome: 'client_gone', boundary: 'guard' });
});

test('report records on the request, with what annotate added, and requestId is the id in the log', async () => {
  const app = await serve('components.cjs');
  const { status, body } = await app.get('/report');
  expect(status).toBe(200);
  expect(await app.log()).toMatchObject({
    outcome: 'handled',
    origin: 'report',
    request_id: body,
    metadata: { user: 'u1', cache: 'prices' },
    err: { message: 'reading the cache', shard: 3, cause: { message: 'stale' } },
  });
});

test('a bound callback fails the request that queued it, not the one that ran it', async () => {
  const app = await serve('components.cjs');
  const queued = app.get('/enqueue');
  await app.prints(/queued/);
  expect([(await app.get('/drain')).status, (await queued).status]).toEqual([200, 500]);
});

test('a guard that outlasts the wait of a shutdown is aborted and cleaned up, and its request gets 503', async () => {
  const app = await serve('components.cjs', { env: { FIREBREAK_SHUTDOWN_TIMEOUT: '2s' } });
  const reply = app.get('/hang');
  await until(() => app.stdout.includes('waiting'));
  app.child.kill('SIGTERM');
  expect((await reply).status).toBe(503);
  expect(await app.ended).toEqual({ code: null, signal: 'SIGTERM' });
  expect(app.stdout).toContain('cleaned up');
  expect(app.failures).toEqual([]);
});

test('a rejection that goes on to Express keeps its status, and is counted once', async () => {
  const app = await serve(
    script(`const { guard } = require('firebreak/api');
      const fail = (status) => () => Promise.reject(Object.assign(new Error('boom'), { status }));
      const server = require('express')()
        .get('/:status', (request) => guard('orders', fail(Number(request.params.status))))
        .listen(0, '127.0.0.1', () => console.log('port', server.address().port));`),
  );
  expect([(await app.get('/404')).status, (await app.get('/500')).status]).toEqual([404, 500]);
  await until(async () => (await results(app, 'http', 'failed')) === 1);
  expect(await app.metric('firebreak_errors_total')).toBe(2);
});
