import { fixed, median, withSpread } from '../rig/figures.js';
import { APPS, CONTENDERS } from './contenders.js';

const LEAST_DELIVERED = 0.99;

/** One figure of a contender, round by round. With plain Node's of the same round taken off, if `isAdded`. */
export function figureOf(trials, name, figure, { isAdded = false } = {}) {
  return trials[name].map((trial, round) => trial[figure] - (isAdded ? trials.plain[round][figure] : 0));
}

/** Our figure over that of the rival whose median is lowest, round by round. Undefined if one of them did not run. */
function ratios(trials, { name = 'firebreak', figure, isAdded, rivals }) {
  const present = rivals.filter((rival) => trials[rival]);
  if (!trials[name] || present.length === 0) return undefined;
  const of = (contender) => figureOf(trials, contender, figure, { isAdded });
  const [rival] = present.toSorted((a, b) => median(of(a)) - median(of(b)));
  const theirs = of(rival);
  // Noise can put a rival below plain Node, and a negative ratio would pass for a win.
  return { rival, values: of(name).map((ours, round) => (theirs[round] > 0 ? ours / theirs[round] : Infinity)) };
}

const tracingPeers = Object.keys(CONTENDERS).filter((name) => CONTENDERS[name].packageName && CONTENDERS[name].traces);
const addedCpu = { figure: 'cpuUs', isAdded: true, rivals: tracingPeers, needsDelivery: true };

const TARGETS = [
  { ...addedCpu, what: 'added CPU, every request traced', goal: 'at most 0.4 (aim: 0.2)', holds: (r) => r <= 0.4 },
  {
    what: 'throughput, only failures traced',
    name: 'firebreak-unsampled',
    figure: 'requestsPerSecond',
    rivals: ['plain'],
    onlyOn: 'express',
    goal: 'at least 0.9',
    holds: (r) => r >= 0.9,
  },
  { what: 'peak memory', figure: 'peakRssMb', rivals: tracingPeers, goal: 'below 1', holds: (r) => r < 1 },
  {
    what: 'time added before the first answer',
    figure: 'firstAnswerMs',
    isAdded: true,
    rivals: ['otel-auto'],
    goal: 'at most 0.5',
    holds: (r) => r <= 0.5,
  },
  {
    what: 'throughput, 1 in 10 failing',
    name: 'firebreak-failing',
    figure: 'requestsPerSecond',
    rivals: ['firebreak'],
    goal: 'at least 0.5',
    holds: (r) => r >= 0.5,
  },
];

/** Before Node 24, async context rests on async hooks and costs every agent more. */
const TARGETS_BEFORE_24 = [
  { ...addedCpu, what: 'added CPU, every request traced', goal: 'below 1', holds: (r) => r < 1 },
];

/** The targets for one Node and app, leaving out those whose contenders did not run. */
export function judge({ node, appName, trials }) {
  return (node.major >= 24 ? TARGETS : TARGETS_BEFORE_24).flatMap((target) => {
    const found = (target.onlyOn ?? appName) === appName && ratios(trials, target);
    if (!found) return [];
    let measured = `${withSpread(found.values, 2)} of ${CONTENDERS[found.rival].label}`;
    let isMet = target.holds(median(found.values));
    if (target.needsDelivery) {
      const delivered = Math.min(...figureOf(trials, 'firebreak', 'deliveredShare'));
      measured += `, ${fixed(delivered * 100, 1)}% of spans delivered`;
      isMet &&= delivered >= LEAST_DELIVERED;
    }
    return [
      { where: `Node ${node.major}, ${APPS[appName].label}`, what: target.what, goal: target.goal, measured, isMet },
    ];
  });
}
