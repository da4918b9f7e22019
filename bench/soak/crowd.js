import { Clients } from '../rig/clients.js';
import { startCollector } from '../rig/collector.js';
import { Connection, requestHead } from '../rig/connection.js';
import { awake, onOneCore } from '../rig/cores.js';
import { fixed, median, withSpread } from '../rig/figures.js';
import { eventually, startInstance } from './instance.js';
import { Traffic } from './traffic.js';

const SHUTDOWN_TIMEOUT_MS = 8000;
const ROUNDS = 7;
const WARM_UP_ROUNDS = 2;
const ROUND_REQUESTS = 20_000;
/** About a tenth of a second, in which a shared machine keeps its speed. */
const TURN_REQUESTS = 1000;
/** Room for noise and for a larger heap. Work for each open connection in each request would cost many times more. */
const MAX_COST_RATIO = 1.25;
/** Below the listen backlog, so that no connection waits for a second SYN. */
const OPENED_AT_ONCE = 200;

const QUICK_VISITS = [
  'GET',
  'GET, answered later',
  'POST',
  'GET through a guard',
  'GET that calls upstream',
  'throw in the handler',
  'throw in an immediate',
  'throw in a callback of upstream',
  "throw at the body's end",
  'throw after the answer',
  'guard that throws',
];

/** Each resolves once the app holds the connection, to the promise of whether the drain treats it well. */
const MEMBERS = {
  'idle connections are closed': async (connection) => {
    await connection.send(requestHead('GET', '/ok/0'));
    return { isTreatedWell: connection.nextAnswer().then(({ head }) => head === 'closed') };
  },
  'event streams are ended': async (connection) => {
    const answer = connection.send(requestHead('GET', '/events/0'));
    await connection.nextBytes();
    return { isTreatedWell: answer.then(({ status }) => status === 200) };
  },
  'requests that outlast the drain get 503': async (connection) => {
    await connection.send(requestHead('GET', '/poll/0'));
    return { isTreatedWell: connection.nextAnswer().then(({ status }) => status === 503) };
  },
};

async function gather(port, size) {
  const kinds = Object.keys(MEMBERS);
  const crowd = [];
  const join = async (_, index) => {
    const kind = kinds[(crowd.length + index) % kinds.length];
    const connection = new Connection(port);
    return { kind, connection, ...(await MEMBERS[kind](connection)) };
  };
  while (crowd.length < size) {
    const length = Math.min(OPENED_AT_ONCE, size - crowd.length);
    crowd.push(...(await Promise.all(Array.from({ length }, join))));
  }
  return crowd;
}

/** The CPU time of a request in each app, round by round. What an app does between its turns counts too. */
async function compareCosts(apps, traffic) {
  const clients = apps.map(({ port }) => new Clients(port, 32));
  async function round() {
    const beforeUs = apps.map((app) => app.cpuUs());
    for (let sent = 0; sent < ROUND_REQUESTS; sent += TURN_REQUESTS) {
      for (const ofOneApp of clients) {
        const untilSent = traffic.sent + TURN_REQUESTS;
        await ofOneApp.run(() => traffic.sent < untilSent, traffic.takeTurn);
      }
    }
    return apps.map((app, index) => (app.cpuUs() - beforeUs[index]) / ROUND_REQUESTS);
  }
  async function measure() {
    const rounds = [];
    while (rounds.length < ROUNDS) rounds.push(await round());
    return rounds;
  }
  // Before the pinning, which a thread that starts later would inherit.
  for (let warmUp = 0; warmUp < WARM_UP_ROUNDS; warmUp++) await round();
  const pids = apps.map(({ pid }) => pid);
  return onOneCore(pids, () => awake(measure));
}

/** Two equal apps take turns at the same traffic, while one of them holds a crowd. Then that one is told to stop. */
export async function crowd(soak, check) {
  const collector = await startCollector(() => {});
  // The crowd's silent requests would count as stalled. The watch still inspects them.
  const env = { FIREBREAK_STALL_TIMEOUT: '600s', FIREBREAK_SHUTDOWN_TIMEOUT: String(SHUTDOWN_TIMEOUT_MS) };
  const alone = await startInstance(soak, { name: 'alone', collector, env });
  const crowded = await startInstance(soak, { name: 'crowded', collector, env });
  const members = await gather(crowded.port, soak.connections);
  const traffic = new Traffic(soak.seed, QUICK_VISITS);
  const rounds = await compareCosts([alone, crowded], traffic);
  await alone.stop();

  const open = members.filter(({ connection }) => !connection.socket.destroyed).length;
  check('the crowd is open throughout', { isOk: open === soak.connections, seen: `${fixed(open)} connections` });
  check('no innocent request fails', traffic.verdictOn('innocent'));
  check('each failing request gets the answer that it is owed', traffic.verdictOn('failing'));
  const ratios = rounds.map(([aloneUs, crowdedUs]) => crowdedUs / aloneUs);
  check(`a request costs at most ${MAX_COST_RATIO} times as much CPU as with no crowd`, {
    isOk: median(ratios) <= MAX_COST_RATIO,
    seen: `${withSpread(ratios, 2)} times ${fixed(median(rounds.map(([aloneUs]) => aloneUs)))} µs`,
  });

  const signalledAtMs = performance.now();
  const exit = await crowded.stop('SIGTERM');
  const tookMs = performance.now() - signalledAtMs;
  check(`the drain keeps its deadline of ${fixed(SHUTDOWN_TIMEOUT_MS)} ms`, {
    isOk: exit === 'SIGTERM' && tookMs <= SHUTDOWN_TIMEOUT_MS,
    seen: `ended by ${exit} after ${fixed(tookMs)} ms`,
  });
  await eventually(10_000, () => members.every(({ connection }) => connection.socket.closed));
  for (const kind of Object.keys(MEMBERS)) {
    const results = await Promise.all(members.filter((one) => one.kind === kind).map((one) => one.isTreatedWell));
    const well = results.filter(Boolean).length;
    check(kind, { isOk: well === results.length, seen: `${fixed(well)} of ${fixed(results.length)}` });
  }
  await collector.become('down');
}
