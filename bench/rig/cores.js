import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

const allowed = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'latin1'))[1];
const edges = allowed.split(/[,-]/);

/** Moves the main thread alone. Threads and children that it starts afterwards inherit the choice. */
function pin(pid, cores) {
  execFileSync('taskset', ['--pid', '--cpu-list', cores, String(pid)]);
}

/**
 * Runs `work` with this process on one core and the main threads of `pids` on another. The cores of a virtual machine
 * differ in speed for seconds on end, and a process tends to stay on the one that it had.
 */
export async function onOneCore(pids, work) {
  pin(process.pid, edges[0]);
  try {
    for (const pid of pids) pin(pid, edges.at(-1));
    return await work();
  } finally {
    pin(process.pid, allowed);
  }
}

/**
 * Runs `work` and never lets this process sleep. Otherwise each answer of a slow server has to wake the client, and the
 * kernel bills the server for it, as it would not for a client on another machine.
 */
export async function awake(work) {
  let next;
  const spin = () => {
    next = setImmediate(spin);
  };
  spin();
  try {
    return await work();
  } finally {
    clearImmediate(next);
  }
}
