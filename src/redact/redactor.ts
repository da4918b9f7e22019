import type { AttributeValue } from '@opentelemetry/api';
import type { Json } from './json.js';

export interface RedactOptions {
  readonly keys?: readonly string[];
  readonly keepKeys?: readonly string[];
  readonly patterns?: readonly RegExp[];
  readonly emails?: boolean;
  readonly custom?: (text: string, key: string | undefined) => string;
}

export interface Redactor {
  text(text: string, maxLength?: number): string;
  value(value: unknown): Json;
  query(query: string): string;
  url(url: string): string;
  attribute(key: string, value: AttributeValue): AttributeValue;
}

const SECRET_KEY = /password|secret|token$|authorization|cookie|api.?key/i;

export function createRedactor(_options: RedactOptions): Redactor {
  const text = (input: string, maxLength = 2048): string =>
    input
      .slice(0, maxLength)
      .replace(/(:\/\/)[^\s/@]*@/g, '$1REDACTED:REDACTED@')
      .replace(/((?:password|secret|token|api.?key)["']?[=:] ?["']?|Bearer )[^\s"'&]+/gi, '$1REDACTED');
  const value = (input: unknown): Json => {
    try {
      return JSON.parse(
        JSON.stringify(input, (key, item) =>
          SECRET_KEY.test(key) ? 'REDACTED' : typeof item === 'string' ? text(item) : item,
        ),
      );
    } catch {
      return '[unreadable]';
    }
  };
  return {
    text,
    value,
    query: text,
    url: text,
    attribute: (key, item) => (SECRET_KEY.test(key) ? 'REDACTED' : typeof item === 'string' ? text(item) : item),
  };
}
