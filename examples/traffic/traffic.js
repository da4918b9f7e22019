// Sends gentle traffic to the shop, for a limited time.
import { parseArgs } from 'node:util';
import { describeTally, flow } from './flow.js';
import { parseMinutes, timeLimit } from './time-limit.js';

function readArguments() {
  try {
    const options = { minutes: { type: 'string', default: '60' } };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const [origin] = positionals;
    if (positionals.length !== 1 || !origin.startsWith('http://') || !URL.canParse(origin)) {
      throw new TypeError("Give the shop's address, starting with http://.");
    }
    return { origin, minutes: parseMinutes(values.minutes) };
  } catch (error) {
    console.error(`${error.message}\nUsage: node examples/traffic/traffic.js http://127.0.0.1:3000 [--minutes 60]`);
    process.exit(2);
  }
}

const { origin, minutes } = readArguments();
const signal = timeLimit(minutes);
console.log(`Sending traffic to ${origin} for ${minutes} min.`);
flow(origin, { signal }).then((tally) => console.log(describeTally(tally)));
