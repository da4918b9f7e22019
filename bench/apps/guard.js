// Prints the CPU time of one awaited call in nanoseconds. With the argument "guard", the call goes through `guard`.
const WARM_UP_CALLS = 30_000;
const BATCH = 1000;
const MEASURE_MS = 300;

const trivial = async () => 1;
const { guard } = process.argv[2] === 'guard' ? await import('../../dist/api.js') : {};
const call = guard ? () => guard('trivial', trivial) : trivial;

async function repeat(calls) {
  for (let done = 0; done < calls; done += BATCH) {
    for (let index = 0; index < BATCH; index++) await call();
    // What a call leaves to timers and ticks is part of its cost.
    await new Promise(setImmediate);
  }
}

await repeat(WARM_UP_CALLS);
const before = process.cpuUsage();
const untilMs = performance.now() + MEASURE_MS;
let calls = 0;
for (; performance.now() < untilMs; calls += BATCH) await repeat(BATCH);
const { user, system } = process.cpuUsage(before);
console.log(((user + system) * 1000) / calls);
