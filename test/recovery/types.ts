// Compiled, never run, by docs.test.js.
import { type Attempted, as, attempt, bind, group, guard, must, wrap } from 'firebreak/api';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/** Compiles only if the value has exactly the wanted type. */
declare function exactly<Wanted>(): <Given>(
  value: Given,
  ...mismatch: Same<Given, Wanted> extends true ? [] : [never]
) => void;
declare const count: number;

const plain = await guard('g', async () => count);
exactly<number>()(plain);
const joined = await guard('g', () => count, { fallback: async (error) => error.message });
exactly<number | string>()(joined);
const rethrown = await guard('g', () => count, { fallback: (error) => Promise.reject(error) });
exactly<number>()(rethrown);

const tuple = await group('g', [() => count, async ({ signal }) => signal.aborted]);
exactly<[number, boolean]>()(tuple);
const list = await group('g', new Set([async () => count]));
exactly<number[]>()(list);

const [error, value] = attempt(() => count);
if (error) exactly<undefined>()(value);
else exactly<number>()(value);
const later = attempt(async () => count);
exactly<Promise<Attempted<number>>>()(later);
const either = attempt(() => (count ? count : Promise.resolve(count)));
exactly<Attempted<number> | Promise<Attempted<number>>>()(either);
export const [parseError, parsed] = attempt(() => JSON.parse('1'));
const sure = must(attempt(() => count));
exactly<number>()(sure);
const sureLater = await must(later);
exactly<number>()(sureLater);

exactly<number>()(wrap(error, 'context', { count }).count);
const range = as(error, RangeError);
exactly<RangeError | undefined>()(range);
const bound = bind((text: string) => text.length);
exactly<(text: string) => number | undefined>()(bound);
