import path from 'node:path';
import { expect, test } from 'vitest';
import { adminOpens, pageData, takePort } from '../support/admin.js';
import { launch, root, script, serve } from '../support/app.js';
import { until } from '../support/wait.js';

const SERVER = JSON.stringify(path.join(root, 'test/apps/admin/failing.cjs'));
const everywhere = (env) => ({ preload: [], env: { NODE_OPTIONS: '--import firebreak', ...env } });
const holder = async (app) => (await pageData(app.adminPort)).processes[0].pid;
const serverPid = async (app) => Number((await app.get('/ok')).body);
const saidOfPort = (app) => app.stderr.includes('FIREBREAK_ADMIN_PORT');

test('a short script opens nothing, even with a task and a failure', async () => {
  const app = await launch(
    script(`
      const { go, report } = require('firebreak/api');
      require('diagnostics_channel').subscribe('tracing:net.server.listen:asyncStart', () => console.log('listens'));
      go('chore', () => {});
      report(new Error('noted'));
      for (const end = Date.now() + 200; Date.now() < end; );
    `),
  );
  expect((await app.ended).code).toBe(0);
  expect(app.stdout).toBe('');
});

test('a process that only runs gets the port', async () => {
  const app = await launch(script('setInterval(() => {}, 1000)'));
  expect(await holder(app)).toBe(app.child.pid);
});

test.each([
  ['spawns it', `spawn(process.execPath, [${SERVER}], { stdio: 'inherit' })`],
  ['forks it', `fork(${SERVER})`],
  ['runs it in a shell', `exec('node ${SERVER}').stdout.pipe(process.stdout)`],
])('a wrapper that has taken the port gives it to the app when it %s', async (_how, start) => {
  const wrapper = script(`
    const { exec, fork, spawn } = require('child_process');
    process.stdin.once('data', () => ${start});
  `);
  const app = await launch(wrapper, everywhere());
  expect(await holder(app)).toBe(app.child.pid);
  app.child.stdin.write('\n');
  app.port = Number((await app.prints(/^port (\d+)/m))[1]);
  expect(await holder(app)).toBe(await serverPid(app));
  expect(saidOfPort(app)).toBe(false);
});

test('a wrapper leaves the port to an app that never listens', async () => {
  const consumer = JSON.stringify(script('console.log(process.pid); setInterval(() => {}, 1000)'));
  const wrapper = script(`require('child_process').spawn(process.execPath, [${consumer}], { stdio: 'inherit' })`);
  const app = await launch(wrapper, everywhere());
  expect(await holder(app)).toBe(Number((await app.prints(/\d+/))[0]));
});

test('under node --watch the app has the port', async () => {
  const app = await serve('admin/failing.cjs', { ...everywhere(), flags: ['--watch'] });
  expect(await holder(app)).toBe(await serverPid(app));
});

test('a consumer with a connection gets the port although it has forked a helper', async () => {
  const helper = JSON.stringify(script('setInterval(() => {}, 1000)'));
  const consumer = script(`
    require('net').connect(new URL(process.env.OTEL_EXPORTER_OTLP_ENDPOINT).port, '127.0.0.1');
    require('child_process').fork(${helper});
  `);
  const app = await launch(consumer);
  expect(await holder(app)).toBe(app.child.pid);
});

test('a forked child that listened first gives way to its parent, and its listeners see nothing', async () => {
  const child = JSON.stringify(script(`process.on('message', (m) => console.log('got', m)); require(${SERVER});`));
  const app = await serve(
    script(`
      require('child_process').fork(${child});
      process.stdin.once('data', () => require('http').createServer().listen(0, '127.0.0.1'));
    `),
  );
  expect(await holder(app)).toBe(await serverPid(app));
  app.child.stdin.write('\n');
  await pageData(app.adminPort, ({ processes }) => processes[0].pid === app.child.pid);
  expect(app.stdout).not.toContain('got');
});

test('a forked child that finds the port taken says nothing', async () => {
  const taken = await takePort();
  const child = script(`
    require('diagnostics_channel').subscribe('tracing:net.server.listen:error', () => console.log('taken'));
    require(${SERVER});
  `);
  const env = { FIREBREAK_ADMIN_PORT: String(taken.port) };
  const app = await serve(script(`require('child_process').fork(${JSON.stringify(child)})`), { env });
  // More tries than any other process makes before it warns.
  await until(() => app.stdout.match(/taken/g)?.length > 14);
  expect(saidOfPort(app)).toBe(false);
  await taken.close();
  await adminOpens(taken.port);
});
