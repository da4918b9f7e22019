import type { Redactor } from '../redact/redactor.js';
import type { ErrorReport } from './error-report.js';

export function describeError(thrown: unknown, options: { redactor: Redactor; stackSize: number }): ErrorReport {
  const { redactor, stackSize } = options;
  try {
    const error = thrown as Partial<Error> | null | undefined;
    const type = error?.name ?? typeof thrown;
    const message = redactor.text(String(error?.message ?? thrown));
    const stack = stackSize > 0 && error?.stack ? { stack: redactor.text(error.stack, stackSize) } : {};
    return { type, message, ...stack, fingerprint: `${type}:${message.replace(/\d+/g, '').slice(0, 40)}` };
  } catch {
    return { type: 'Object', message: '[unreadable]', fingerprint: 'unreadable' };
  }
}
