import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { fixed } from '../rig/figures.js';
import { addTo } from './traffic.js';
import { SECRET } from './visits.js';

export function totalOf(counts) {
  return [...counts.values()].reduce((total, count) => total + count, 0);
}

export function compareCounts(sent, recorded) {
  const differences = [...new Set([...sent.keys(), ...recorded.keys()])]
    .map((key) => [key, sent.get(key) ?? 0, recorded.get(key) ?? 0])
    .filter(([, wanted, found]) => wanted !== found)
    .map(([key, wanted, found]) => `${key}: ${wanted} sent, ${found} recorded`);
  const isOk = differences.length === 0;
  return { isOk, seen: isOk ? `${fixed(totalOf(sent))} failures of ${sent.size} kinds` : differences.join('; ') };
}

/** The counters know the boundary and the outcome of a failure, but not its origin. */
export function compareCounters(failures, metrics) {
  const sent = new Map();
  for (const [key, count] of failures) addTo(sent, key.slice(key.indexOf(' ') + 1), count);
  const counted = new Map();
  for (const { labels, value } of metrics.select('firebreak_errors_total')) {
    addTo(counted, `${labels.boundary} ${labels.outcome}`, value);
  }
  return compareCounts(sent, counted);
}

/** The failures in a log, with those that name another request than the one that threw, and the agent's own errors. */
export async function readLog(path) {
  const log = { failures: new Map(), misplaced: [], strays: [], hasSecret: false };
  for await (const line of createInterface({ input: createReadStream(path) })) {
    log.hasSecret ||= line.includes(SECRET);
    const { origin, boundary, outcome, err, url, level } = line.startsWith('{') ? JSON.parse(line) : {};
    if (outcome === undefined) {
      // In pino's numbers, 50 is `error`. Warnings about the collector are expected.
      if (!(level < 50)) log.strays.push(line.slice(0, 300));
      continue;
    }
    addTo(log.failures, `${origin} ${boundary} ${outcome}`);
    const serial = /fault (\d+)/.exec(err.message)?.[1];
    const mustNameRequest = serial !== undefined && (boundary === 'http' || url !== undefined);
    if (mustNameRequest && !url?.includes(`/${serial}?`)) log.misplaced.push(`fault ${serial} at ${url}`);
  }
  return log;
}

export function noneOf(found, what) {
  return { isOk: found.length === 0, seen: [`${found.length} ${what}`, ...found.slice(0, 3)].join('; ') };
}
