import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import net from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { pageData } from '../support/admin.js';
import { node, root } from '../support/app.js';
import { request } from '../support/client.js';
import { freePort, until } from '../support/wait.js';

const PM2 = createRequire(import.meta.url).resolve('pm2/bin/pm2');

/** A reload starts four instances and three of PM2's commands, one after the other. */
const LONG = { timeout: 180_000 };

/** The first of two free ports in a row. */
function freePair() {
  return until(async () => {
    const port = await freePort();
    const next = net.createServer().listen(port + 1, '127.0.0.1');
    const isFree = await once(next, 'listening').catch(() => false);
    return isFree && (await once(next.close(), 'close')) && port;
  });
}

/** Runs the app under a PM2 daemon of its own, which calls nobody and is stopped when the test ends. */
async function start(options) {
  const home = mkdtempSync(path.join(tmpdir(), 'pm2-'));
  const env = {
    PATH: `${path.dirname(node)}${path.delimiter}${process.env.PATH}`,
    HOME: home,
    PM2_HOME: home,
    PM2_DISCRETE_MODE: 'true',
    PM2_DISABLE_VERSION_CHECK: 'true',
    PM2_NO_INTERACTION: 'true',
  };
  const pm2 = (...args) => promisify(execFile)(node, [PM2, ...args], { cwd: root, env });
  const [adminPort, port] = [await freePair(), await freePort()];
  const log = path.join(home, 'app.log');
  const app = {
    name: 'app',
    script: path.join(root, 'test/apps/admin/failing.cjs'),
    cwd: root,
    node_args: ['--import', 'firebreak'],
    log_file: log,
    merge_logs: true,
    listen_timeout: 20_000,
    vizion: false,
    ...options,
    env: { PORT: port, FIREBREAK_ADMIN_PORT: adminPort, OTEL_SDK_DISABLED: 'true', ...options.env },
  };
  let lastLog = '';
  const logged = () => readFileSync(log, { encoding: 'utf8', flag: 'a+' });
  onTestFailed(() => console.error(lastLog));
  onTestFinished(async () => {
    lastLog = logged();
    await pm2('kill');
    rmSync(home, { recursive: true, force: true });
  });
  writeFileSync(path.join(home, 'ecosystem.json'), JSON.stringify({ apps: [app] }));
  await pm2('start', path.join(home, 'ecosystem.json'));
  const holder = async (index, fits = () => true) => {
    const isWanted = ({ processes: [{ pid, state }] }) => state === 'listening' && fits(pid);
    return (await pageData(adminPort + index, isWanted)).processes[0].pid;
  };
  return { pm2, port, adminPort, logged, holder };
}

test('in cluster mode each instance has a port of its own, and a reload loses no request', LONG, async () => {
  const { pm2, port, logged, holder } = await start({ exec_mode: 'cluster', instances: 2, kill_timeout: 10_000 });
  const before = [await holder(0), await holder(1)];
  expect(before[0]).not.toBe(before[1]);
  expect((await request(port, '/bug')).status).toBe(500);

  let isReloading = true;
  const statuses = new Set();
  const ask = async () => {
    for (let count = 0; isReloading && count < 1000; count++) statuses.add((await request(port, '/slow')).status);
  };
  const reload = pm2('reload', 'app').finally(() => {
    isReloading = false;
  });
  await Promise.all([reload, ask(), ask(), ask(), ask()]);
  expect(statuses).toEqual(new Set([200]));
  const isNew = (pid) => !before.includes(pid);
  expect(await holder(0, isNew)).not.toBe(await holder(1, isNew));
  expect(logged()).not.toContain('FIREBREAK_ADMIN_PORT');
});

test.each(['fork', 'cluster'])('in %s mode a request that hangs gets 503 before PM2 kills', async (exec_mode) => {
  const { pm2, port, logged, holder } = await start({ exec_mode, kill_timeout: 3000 });
  await holder(0);
  const hanging = request(port, '/hang');
  await until(() => logged().includes('hanging'));
  await pm2('stop', 'app');
  expect((await hanging).status).toBe(503);
});

test('a deadline that the user set beyond kill_timeout is warned of', async () => {
  const { logged } = await start({ env: { FIREBREAK_SHUTDOWN_TIMEOUT: '20s' } });
  await until(() => logged().includes('port '));
  expect(logged()).toContain('PM2 kills this process 1600 ms after its signal');
});
