import { parseArgs } from 'node:util';

export class UsageError extends Error {}

export function positive(flag, text) {
  const value = Number(text);
  if (!(Number.isFinite(value) && value > 0)) throw new UsageError(`--${flag} takes a number above 0, not "${text}"`);
  return value;
}

export function count(flag, text, least = 1) {
  const value = Number(text);
  if (Number.isSafeInteger(value) && value >= least) return value;
  throw new UsageError(`--${flag} takes a whole number from ${least}, not "${text}"`);
}

export function choices(flag, text, known) {
  const chosen = text.split(',');
  const unknown = chosen.find((name) => !known.includes(name));
  if (unknown !== undefined) throw new UsageError(`--${flag} takes any of ${known.join(', ')}, not "${unknown}"`);
  return known.filter((name) => chosen.includes(name));
}

export function progress(line) {
  process.stderr.write(`${line}\n`);
}

/** Runs `main` with the flags and exits with the code that it returns: 2 for wrong flags, 1 if it throws. */
export async function runCommand(usage, options, main) {
  try {
    const { values } = parseArgs({ options: { ...options, help: { type: 'boolean' } } });
    if (values.help) console.log(usage);
    else process.exitCode = await main(values);
  } catch (error) {
    const isUsage = error instanceof UsageError || error.code?.startsWith('ERR_PARSE_ARGS');
    console.error(isUsage ? `${error.message}\n\n${usage}` : error);
    process.exitCode = isUsage ? 2 : 1;
  }
  // After an error, sockets may still be open. The apps leave when their stdin closes.
  process.stdout.write('', () => process.exit());
}
