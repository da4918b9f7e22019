import { shorten } from './redact/marks.js';

/** An error's `stack`, without the message in it. */
export interface StackParts {
  /** What precedes the message: the name, and for a syntax error the line of source. Absent if the message is not there. */
  readonly lead: string | undefined;
  /** What follows the message, from its line break on. */
  readonly rest: string;
}

/** One error's share of the report's stack, already redacted. */
export interface Section {
  /** How the error relates to the one before, such as `Caused by: `. */
  readonly label: string;
  readonly header: string;
  readonly frames: string;
}

const MAX_LEAD_LENGTH = 1024;
const COMPARED_LENGTH = 128;
/** Below this a section says nothing, so later errors are left out instead. */
const MIN_SECTION_LENGTH = 48;

/**
 * Finds the frames by the length of the message, not by their look: a message may be huge, or hold lines that read
 * like frames. V8 fixes the stack's text early, so the error may have been given another message since.
 */
export function splitStack(stack: string, message: string, maxLength: number): StackParts {
  const opening = stack.slice(0, MAX_LEAD_LENGTH + COMPARED_LENGTH);
  const sample = message.slice(0, COMPARED_LENGTH);
  const afterName = opening.indexOf(`: ${sample}`);
  const start = afterName >= 0 ? afterName + 2 : opening.indexOf(sample);
  const end = start + message.length;
  if (message && start >= 0 && (end === stack.length || stack[end] === '\n')) {
    return { lead: stack.slice(0, start), rest: wholeLines(stack, end, maxLength) };
  }
  const from = Math.max(0, stack.length - 4 * maxLength);
  const firstFrame = stack.slice(from).search(/(?:^|\n)[ \t]{1,16}at /);
  // Without frames it is either a header alone, or in a format of the app's own.
  if (firstFrame < 0 && !opening.includes('\n')) return { lead: undefined, rest: '' };
  const rest = wholeLines(stack, firstFrame < 0 ? 0 : from + firstFrame, maxLength);
  return { lead: undefined, rest: rest === '' || rest.startsWith('\n') ? rest : `\n${rest}` };
}

/** Half a line could end in half a secret. */
function wholeLines(stack: string, start: number, maxLength: number): string {
  const text = stack.slice(start, start + maxLength);
  if (start + text.length === stack.length) return text;
  const kept = text.slice(0, Math.max(0, text.lastIndexOf('\n')));
  return `${kept}\n    …[${stack.length - start - kept.length} more]`;
}

function lengthOf({ label, header, frames }: Section): number {
  return label.length + header.length + frames.length;
}

function fitSection(section: Section, maxLength: number): string {
  const { label, header, frames } = section;
  if (lengthOf(section) <= maxLength) return header + frames;
  const room = Math.max(0, maxLength - label.length);
  const shortHeader = shorten(header, Math.max(room - frames.length, Math.ceil(room / 2), Math.min(room, 100)));
  const shortFrames = shorten(frames, room - shortHeader.length);
  if (shortFrames === frames) return shortHeader + frames;
  // Whole frames read better than half a path.
  for (let end = shortFrames.lastIndexOf('\n'); end >= 0; end = end === 0 ? -1 : frames.lastIndexOf('\n', end - 1)) {
    const text = `${shortHeader}${frames.slice(0, end)}\n    …[${frames.length - end} more]`;
    if (text.length <= room) return text;
  }
  return shorten(header + frames, room);
}

/**
 * The text of each section, so that with their labels they fit `maxLength`. Short sections leave their share to long
 * ones, and a long one cannot push a later one out.
 */
export function fitSections(sections: readonly Section[], maxLength: number): string[] {
  const shown = sections.slice(0, Math.max(1, Math.floor(maxLength / MIN_SECTION_LENGTH)));
  const texts = shown.map(() => '');
  let room = maxLength;
  [...shown.entries()]
    .sort(([, a], [, b]) => lengthOf(a) - lengthOf(b))
    .forEach(([index, section], done) => {
      const text = fitSection(section, Math.floor(room / (shown.length - done)));
      texts[index] = text;
      room -= section.label.length + text.length;
    });
  return texts;
}
