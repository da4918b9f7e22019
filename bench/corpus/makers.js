// What the lists of forms share: the kinds of secret, and an error to carry one.
import { ALPHANUMERIC } from './secrets.js';

export const withFields = (fields) => Object.assign(new Error('failed'), fields);
export const password = (secrets) => secrets.password();
export const token = (secrets) => secrets.token();
export const card = (secrets) => secrets.card();
export const random =
  (length, alphabet = ALPHANUMERIC) =>
  (secrets) =>
    secrets.of(alphabet, length);
