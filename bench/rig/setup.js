import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

export const BENCH = join(import.meta.dirname, '..');
export const WORK = join(BENCH, '.work');
export const PRELOAD = pathToFileURL(join(BENCH, '../dist/preload.js')).href;

const QUIET_INSTALL = ['--ignore-scripts', '--no-audit', '--no-fund'];

/** npm's output goes to stderr, which leaves stdout to the results. */
function npm(args, cwd) {
  execFileSync('npm', args, { cwd, stdio: ['ignore', 2, 2] });
}

export function build() {
  if (process.platform !== 'linux') throw new Error('CPU and memory are read from /proc, so this runs on Linux only');
  mkdirSync(WORK, { recursive: true });
  npm(['run', '--silent', 'build'], join(BENCH, '..'));
}

export function installPeers() {
  const changedAtMs = (path) => statSync(join(BENCH, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (changedAtMs('node_modules/.package-lock.json') >= changedAtMs('package-lock.json')) return;
  npm(['ci', ...QUIET_INSTALL], BENCH);
}

export function nodeAt(binary) {
  const version = execFileSync(binary, ['--print', 'process.versions.node'], { encoding: 'utf8' }).trim();
  return { binary, version, major: Number.parseInt(version, 10) };
}

/** The Node that runs this script if it is of that major version, and otherwise one from npm. */
export function installNode(major) {
  if (Number.parseInt(process.versions.node, 10) === major) return nodeAt(process.execPath);
  const folder = join(WORK, `node-${major}`);
  const binary = join(folder, 'node_modules/runtime/bin/node');
  if (!existsSync(binary)) {
    mkdirSync(folder, { recursive: true });
    const alias = `runtime@npm:node-linux-${process.arch}@${major}`;
    npm(['install', alias, '--prefix', folder, '--no-save', '--no-bin-links', ...QUIET_INSTALL], folder);
  }
  return nodeAt(binary);
}
