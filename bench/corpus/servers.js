// Starts throwaway database servers on loopback, for errors that only a real one gives.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';

const POSTGRES_ROOT = '/usr/lib/postgresql';
const START_TIMEOUT_MS = 60_000;

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function find(program) {
  const postgres = existsSync(POSTGRES_ROOT)
    ? readdirSync(POSTGRES_ROOT).map((version) => join(POSTGRES_ROOT, version, 'bin'))
    : [];
  return [...process.env.PATH.split(delimiter), '/usr/sbin', ...postgres]
    .map((folder) => join(folder, program))
    .find(existsSync);
}

// PostgreSQL and MariaDB refuse to run as root.
const NOBODY = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};

const SERVERS = {
  redis: {
    program: 'redis-server',
    args: (_data, port) => ['--port', port, '--bind', '127.0.0.1', '--save', ''],
    ready: 'Ready to accept',
  },
  postgres: {
    program: 'postgres',
    prepare: (data) => ['initdb', '-D', data, '-U', 'shop', '-A', 'trust', '--no-sync', '--no-locale'],
    args: (data, port) => ['-D', data, '-p', port, '-h', '127.0.0.1', '-k', data, '-F'],
    ready: 'ready to accept',
  },
  mariadb: {
    program: 'mariadbd',
    prepare: (data) => [
      'mariadb-install-db',
      '--no-defaults',
      `--datadir=${data}`,
      '--auth-root-authentication-method=normal',
    ],
    args: (data, port) => [
      '--no-defaults',
      `--datadir=${data}`,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${data}/socket`,
    ],
    ready: 'ready for connections',
  },
};

/** The server's port and a way to stop it, or undefined if it is not installed. */
export async function startServer(name) {
  const { program, prepare, args, ready } = SERVERS[name];
  if (!find(program)) return undefined;
  const folder = mkdtempSync(join(tmpdir(), 'firebreak-corpus-'));
  chmodSync(folder, 0o777);
  const data = join(folder, 'data');
  const options = { ...NOBODY, cwd: folder };
  if (prepare) execFileSync(find(prepare(data)[0]), prepare(data).slice(1), { ...options, stdio: 'pipe' });
  const port = await freePort();
  const child = spawn(find(program), args(data, String(port)), options);
  const exited = once(child, 'exit');
  const deadline = setTimeout(() => child.kill('SIGKILL'), START_TIMEOUT_MS);
  await new Promise((resolve, reject) => {
    let output = '';
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        output += chunk;
        if (output.includes(ready)) resolve();
      });
    }
    exited.then(() => reject(new Error(`${program} did not start:\n${output}`)));
  }).finally(() => clearTimeout(deadline));
  return {
    port,
    async stop() {
      child.kill(name === 'postgres' ? 'SIGINT' : 'SIGTERM');
      await exited;
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
