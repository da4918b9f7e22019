import { inspect } from 'node:util';
import { nearest } from './nearest.js';
import { type SettingName, type Settings, settingNames, table, variableOf } from './table.js';
import { tidy, type ValueKind } from './values.js';

export interface ParsedEnvironment {
  readonly values: Partial<Settings>;
  readonly warnings: readonly string[];
}

function read(name: SettingName, given: unknown, label: string): unknown {
  const kind: ValueKind<unknown> = table[name].kind;
  const value = typeof given === 'string' ? kind.fromText?.(tidy(given)) : kind.fromCode?.(given);
  if (value !== undefined) return value;
  const shown =
    name === 'adminToken' ? 'a value' : inspect(given, { depth: 0, breakLength: 200, maxStringLength: 200 });
  throw new TypeError(`${label} is set to ${shown}, but it must be ${kind.allowed}.`);
}

export function defaults(): Settings {
  const entries = settingNames.map((name) => {
    const { byDefault } = table[name];
    return [name, byDefault === undefined ? undefined : read(name, byDefault, name)];
  });
  return Object.fromEntries(entries) as Settings;
}

/** Throws a TypeError that names the first wrong variable. */
export function parseEnvironment(environment: NodeJS.ProcessEnv): ParsedEnvironment {
  const names = new Map(
    settingNames.filter((name) => table[name].kind.fromText).map((name) => [variableOf(name), name]),
  );
  const values: Record<string, unknown> = {};
  const warnings: string[] = [];
  for (const variable of Object.keys(environment)) {
    if (!/^FIREBREAK_/i.test(variable)) continue;
    const name = names.get(variable);
    const given = environment[variable] ?? '';
    if (!name)
      warnings.push(
        `${variable} is not a setting and is ignored. Did you mean ${nearest(variable, [...names.keys()])}?`,
      );
    else if (tidy(given) !== '') values[name] = read(name, given, variable);
  }
  return { values, warnings };
}

/** Throws a TypeError that names the first wrong option. An option that is `undefined` is left out. */
export function parseOptions(options: unknown): Partial<Settings> {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`The options must be an object, not ${inspect(options, { depth: 0 })}.`);
  }
  const values: Record<string, unknown> = {};
  for (const [key, given] of Object.entries(options)) {
    const name = settingNames.find((known) => known === key);
    if (!name) throw new TypeError(`${key} is not an option. Did you mean ${nearest(key, settingNames)}?`);
    if (given !== undefined) values[name] = read(name, given, `The option ${name}`);
  }
  return values;
}

/** The checks that concern more than one setting. */
export function checkTogether({ shutdownDelay, shutdownTimeout }: Settings): void {
  if (shutdownDelay < shutdownTimeout) return;
  throw new TypeError(
    `FIREBREAK_SHUTDOWN_DELAY (shutdownDelay) is ${shutdownDelay} ms, but it must be shorter than ` +
      `FIREBREAK_SHUTDOWN_TIMEOUT (shutdownTimeout), which is ${shutdownTimeout} ms and includes it.`,
  );
}
