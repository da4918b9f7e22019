import { awake, onOneCore } from '../rig/cores.js';
import { seeded, shuffled } from '../rig/shuffle.js';
import { startTrial } from './trial.js';

/** A shared machine's speed changes from one second to the next. Within a few turns of this length, it hardly does. */
const TURN_MS = 100;

const random = seeded(1);

/** The order changes with each pass, because a contender's last export runs into the turn of the next. */
async function takeTurns(trials, hasMore, turnMsOf = () => TURN_MS) {
  for (let pass = 0; hasMore(pass); pass++) {
    for (const trial of shuffled(trials, random)) await trial.load(turnMsOf(trial));
  }
}

/** The warm ones keep taking short turns, because V8 throws away compiled code in a process that idles for seconds. */
function warmUp(trials) {
  const isCold = (trial) => !trial.isWarm();
  return takeTurns(
    trials,
    () => trials.some(isCold),
    (trial) => (isCold(trial) ? 2 * TURN_MS : TURN_MS / 4),
  );
}

/** Runs a process for each contender, all side by side and one at a time under load. Resolves to the figures by name. */
export async function runRound(heat, names, settings) {
  const byName = new Map();
  for (const name of shuffled(names, random)) byName.set(name, await startTrial({ ...heat, name }, settings));
  const trials = [...byName.values()];
  await warmUp(trials);
  const pids = trials.map(({ pid }) => pid);
  await onOneCore(pids, () => {
    for (const trial of trials) trial.beginMeasuring();
    return awake(() => takeTurns(trials, (pass) => pass * TURN_MS < settings.durationMs));
  });
  const results = new Map();
  for (const [name, trial] of byName) results.set(name, await trial.stop());
  // Only now, because decoding takes seconds, in which the apps that still run would be billed for idling.
  for (const [name, trial] of byName) Object.assign(results.get(name), trial.delivery());
  return results;
}
