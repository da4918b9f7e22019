import { startTrial } from './trial.js';

/** A shared machine's speed changes from one second to the next. Within a few turns of this length, it hardly does. */
export const TURN_MS = 100;
/** A process that has idled while the others warmed up has given back memory, and takes it again in these. */
const UNMEASURED_TURNS = 3;

const rotated = (list, by) => list.map((_, index) => list[(index + by) % list.length]);

/** Every second pass runs backwards, so that nobody always follows the same contender and meets its last export. */
async function takeTurns(trials, passes) {
  for (let pass = 0; pass < passes; pass++) {
    const order = rotated(trials, pass >> 1);
    for (const trial of pass % 2 === 0 ? order : order.reverse()) await trial.load(TURN_MS);
  }
}

/** Runs a process for each contender, all side by side and one at a time under load. Resolves to the figures by name. */
export async function runRound(heat, names, settings) {
  const trials = new Map();
  for (const name of rotated(names, heat.round - 1)) trials.set(name, await startTrial({ ...heat, name }, settings));
  await takeTurns([...trials.values()], UNMEASURED_TURNS);
  for (const trial of trials.values()) trial.beginMeasuring();
  await takeTurns([...trials.values()], Math.ceil(settings.durationMs / TURN_MS));
  const results = new Map();
  for (const [name, trial] of trials) results.set(name, await trial.finish());
  return results;
}
