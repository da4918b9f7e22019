import type { ErrorDetail, ErrorReport, Frame } from './error-report.js';
import { redactExcerpt } from './excerpt.js';
import { fingerprint, signature } from './fingerprint.js';
import { readFrames, type Site } from './frames.js';
import type { Batch } from './redact/batch.js';
import { detach } from './redact/bounded-cache.js';
import { shorten, UNREADABLE } from './redact/marks.js';
import { MAX_TEXT_LENGTH, type Redactor } from './redact/redactor.js';
import { fitSections, type Section, splitStack } from './stack.js';
import { readThrown, type Thrown } from './thrown.js';

export interface DescribeOptions {
  readonly redactor: Redactor;
  /** The most characters in the report's stack, causes included. With 0 there are no stacks. */
  readonly stackSize: number;
  readonly showSource?: boolean;
}

/** The first frame of the app is looked for this far, however short the stack that is shown. */
const MIN_FRAMES_LENGTH = 8192;
const MAX_INNER_MESSAGE_LENGTH = 1024;
const MAX_CODE_LENGTH = 128;
const MAX_CACHED_LENGTH = 256;

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };
type Draft = Writable<ErrorDetail>;

/** One of the errors in a report, in the order in which the stack lists them. */
interface Part {
  readonly detail: Draft;
  readonly section: Section;
  readonly hasStack: boolean;
  readonly site: Site | undefined;
}

const lastAt = new WeakMap<Site, Pick<ErrorReport, 'type' | 'code' | 'message' | 'fingerprint'>>();

/** Turns any thrown value into a redacted, bounded report. It never throws, and does not change the value. */
export function describeError(thrown: unknown, options: DescribeOptions): ErrorReport {
  try {
    return report(thrown, options);
  } catch {
    // Chiefly when the call stack is nearly used up, so nothing more is called.
    return { type: 'Error', message: UNREADABLE, fingerprint: '000000000000' };
  }
}

function report(value: unknown, { redactor, stackSize, showSource }: DescribeOptions): ErrorReport {
  const batch = redactor.batch();
  const parts: Part[] = [];
  const framesLength = Math.max(MIN_FRAMES_LENGTH, stackSize);

  function add(thrown: Thrown, label: string): Draft {
    const detail = redact(thrown, batch, parts.length === 0 ? MAX_TEXT_LENGTH : MAX_INNER_MESSAGE_LENGTH);
    const { lead, rest } = splitStack(thrown.stack ?? '', thrown.message ?? '', framesLength);
    const { text, site, hasOnlyFrames } = readFrames(rest);
    const title = detail.message ? `${detail.type}: ` : detail.type;
    const opening =
      lead === undefined || lead === title || stackSize <= 0 ? title : batch.text(lead, MAX_TEXT_LENGTH, 'stack');
    const shown = stackSize > 0 ? text : '';
    const frames =
      shown && (hasOnlyFrames ? batch.code(shown, 2 * framesLength) : batch.text(shown, 2 * framesLength, 'stack'));
    const section = { label, header: opening + detail.message, frames };
    parts.push({ detail, section, hasStack: thrown.stack !== undefined, site });

    if (thrown.cause) {
      const skipped = thrown.omittedCauses ? ` (after ${thrown.omittedCauses} more)` : '';
      detail.cause = add(thrown.cause, `\nCaused by${skipped}: `);
    }
    if (thrown.members?.length) {
      const count = thrown.members.length + (thrown.omittedErrors ?? 0);
      detail.errors = thrown.members.map((member, index) => add(member, `\nError ${index + 1} of ${count}: `));
    }
    return detail;
  }

  const root = add(readThrown(value, batch.capture), '');
  if (stackSize > 0 && (parts.length > 1 || parts[0]?.hasStack)) root.stack = shareStack(parts, stackSize);
  const site = parts.find((part) => part.site)?.site;
  const whole: Writable<ErrorReport> = Object.assign(root, { fingerprint: cachedFingerprintOf(parts) });
  if (!site) return whole;
  const { frame, excerpt } = site;
  whole.frame = redactFrame(frame, batch);
  if (excerpt && showSource && stackSize > 0) whole.source = redactExcerpt(excerpt, frame.line, redactor);
  return whole;
}

function redact(thrown: Thrown, batch: Batch, maxMessageLength: number): Draft {
  const fields = batch.finishRecord(thrown.fields ?? {});
  const hasFields = Object.keys(fields).length > 0;
  // A span event shows only the message, so an object without one is shown by its content.
  const message =
    thrown.message === undefined
      ? shorten(hasFields ? JSON.stringify(fields) : '', maxMessageLength / 4)
      : detach(batch.text(thrown.message, maxMessageLength, 'message'));
  const detail: Draft = { type: batch.name(thrown.type), message };
  if (thrown.code !== undefined) detail.code = batch.text(thrown.code, MAX_CODE_LENGTH, 'code');
  if (hasFields) detail.fields = fields;
  if (thrown.omittedErrors) detail.omittedErrors = thrown.omittedErrors;
  if (thrown.omittedCauses) detail.omittedCauses = thrown.omittedCauses;
  return detail;
}

/** Gives each inner error its own section as its stack, and returns all sections as one. */
function shareStack(parts: readonly Part[], stackSize: number): string {
  const sections = parts.map((part) => part.section);
  let stack = '';
  for (const [index, text] of fitSections(sections, stackSize).entries()) {
    const part = parts[index];
    if (part?.hasStack) part.detail.stack = text;
    stack += (part?.section.label ?? '') + text;
  }
  return stack;
}

/** How many members fail, and in which order, differs from one occurrence to the next. */
function fingerprintOf(parts: readonly Part[]): string {
  const [first = '', ...others] = parts.map(({ detail, site }) =>
    signature(detail.type, detail.code, detail.message, site),
  );
  return fingerprint([first, ...new Set(others.sort())]);
}

/** A bug mostly fails in the same words as the last time. */
function cachedFingerprintOf(parts: readonly Part[]): string {
  const [only] = parts;
  if (parts.length > 1 || !only?.site || only.detail.message.length > MAX_CACHED_LENGTH) return fingerprintOf(parts);
  const { type, code, message } = only.detail;
  let last = lastAt.get(only.site);
  if (last?.message !== message || last.type !== type || last.code !== code) {
    last = { type, code, message, fingerprint: fingerprintOf(parts) };
    lastAt.set(only.site, last);
  }
  return last.fingerprint;
}

function redactFrame(frame: Frame, batch: Batch): Frame {
  const file = batch.code(frame.file, MAX_INNER_MESSAGE_LENGTH);
  if (frame.function === undefined) return { file, line: frame.line };
  return { file, function: batch.code(frame.function, MAX_CODE_LENGTH), line: frame.line };
}
