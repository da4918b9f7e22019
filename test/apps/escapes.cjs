// Prints what a guard makes of each way in which a failure can escape. With `thread`, it does so in a worker thread.
const { execFile } = require('node:child_process');
const { EventEmitter } = require('node:events');
const fs = require('node:fs');
const { Worker } = require('node:worker_threads');
const zlib = require('node:zlib');
const { as, guard, RecoveredError } = require('firebreak/api');

const escapes = {
  timer: (fail) => setTimeout(fail),
  immediate: (fail) => setImmediate(fail),
  tick: (fail) => process.nextTick(fail),
  microtask: (fail) => queueMicrotask(fail),
  file: (fail) => fs.readFile(__filename, fail),
  zlib: (fail) => zlib.gzip('text', fail),
  stream: (fail) => fs.createReadStream(__filename).on('data', fail),
  child: (fail) => execFile('true', fail),
  emitter: () => setTimeout(() => new EventEmitter().emit('error', new Error('emitter'))),
  rejection: (fail) => void Promise.resolve().then(fail),
};

async function main() {
  const seen = {};
  for (const [name, start] of Object.entries(escapes)) {
    const fail = () => {
      throw new Error(name);
    };
    const error = await guard(name, () => new Promise(() => start(fail))).catch((thrown) => thrown);
    const { boundaryName, origin } = as(error, RecoveredError);
    seen[error.message] = `${origin} in ${boundaryName}`;
  }
  console.log(JSON.stringify(seen));
}

if (process.argv[2] === 'thread') new Worker(__filename);
else main();
