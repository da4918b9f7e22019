import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { parseArgs } from 'node:util';
import { parseMinutes } from '../traffic/time-limit.js';
import { compare } from './compare.js';
import { killServices } from './service.js';
import { stay } from './stay.js';

const USAGE = `Usage: npm run demo                              compare plain Node with firebreak, and end
       npm run demo -- --stay [--minutes 30]     keep the shop up under traffic`;

function fail(message, exitCode) {
  console.error(message);
  process.exit(exitCode);
}

function chooseDemo() {
  try {
    const options = { stay: { type: 'boolean' }, minutes: { type: 'string' }, help: { type: 'boolean', short: 'h' } };
    const { values } = parseArgs({ options });
    if (values.help) return async () => console.log(USAGE);
    if (!values.stay && values.minutes !== undefined) throw new TypeError('--minutes needs --stay.');
    const minutes = parseMinutes(values.minutes ?? '30');
    return values.stay ? () => stay(minutes) : compare;
  } catch (error) {
    fail(`${error.message}\n${USAGE}`, 2);
  }
}

const run = chooseDemo();
if (!existsSync(new URL('../../dist/preload.js', import.meta.url))) fail('firebreak is not built: run `npm ci`.', 1);

process.on('exit', killServices);
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  // A signal's default action skips `exit` listeners. Once traffic flows, another listener ends the demo in order.
  process.on(signal, () => process.listenerCount(signal) === 1 && process.exit(128 + constants.signals[signal]));
}
run().catch((error) => fail(error.message, 1));
