// Seeded secrets, and the test for whether one shows. Nothing here is, or ever was, a real credential.

export const LOWER = 'abcdefghijklmnopqrstuvwxyz';
export const DIGITS = '0123456789';
export const HEX = `${DIGITS}abcdef`;
export const ALPHANUMERIC = LOWER + LOWER.toUpperCase() + DIGITS;

/** A secret has leaked if this many of its characters show in a row. */
const TELLING_LENGTH = 7;

export function createSecrets(seed) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const of = (alphabet, length) => Array.from({ length }, () => alphabet[below(alphabet.length)]).join('');
  const oneOf = (...makers) => makers[below(makers.length)]();

  const token = () =>
    oneOf(
      () => of(HEX, 32),
      () => of(ALPHANUMERIC, 24 + below(24)),
      () => of(ALPHANUMERIC, 4) + of(`${ALPHANUMERIC}-_`, 39),
    );
  const password = () =>
    oneOf(
      () => of(LOWER, 8 + below(8)),
      () => of(LOWER, 7) + of(DIGITS, 2),
      () => of(ALPHANUMERIC, 8 + below(12)),
      () => of(ALPHANUMERIC, 1) + of(`${ALPHANUMERIC}!#$%*+-./:?@^_~`, 14) + of(ALPHANUMERIC, 1),
    );
  const card = () => {
    const [prefix, length] = [
      ['4', 16],
      ['51', 16],
      ['2221', 16],
      ['37', 15],
      ['6011', 16],
      ['3530', 16],
    ][below(6)];
    const body = prefix + of(DIGITS, length - prefix.length - 1);
    const doubled = [0, 2, 4, 6, 8, 1, 3, 5, 7, 9];
    const sum = [...body]
      .reverse()
      .reduce((total, digit, place) => total + (place % 2 ? Number(digit) : doubled[digit]), 0);
    return body + ((10 - (sum % 10)) % 10);
  };
  return { of, token, password, card };
}

/** Every key and value of a report, as one text without JSON's escapes. */
export function textOf(value) {
  if (typeof value !== 'object' || value === null) return String(value);
  return Object.entries(value)
    .map(([key, item]) => `${key}\n${textOf(item)}`)
    .join('\n');
}

export function shows(report, secret) {
  const text = textOf(report);
  for (const form of new Set([secret, encodeURIComponent(secret)])) {
    const length = Math.min(TELLING_LENGTH, form.length);
    for (let at = 0; at + length <= form.length; at++) if (text.includes(form.slice(at, at + length))) return true;
  }
  return false;
}
