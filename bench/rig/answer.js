const LENGTH = /\r\ncontent-length: *(\d+)/i;
const CHUNKED = /\r\ntransfer-encoding: *chunked/i;

function readChunks(text, start) {
  let body = '';
  for (let at = start; ; ) {
    const lineEnd = text.indexOf('\r\n', at);
    if (lineEnd < 0) return undefined;
    const size = Number.parseInt(text.slice(at, lineEnd), 16);
    at = lineEnd + 2 + size + 2;
    if (!(at <= text.length)) return undefined;
    if (size === 0) return { body, end: at };
    body += text.slice(lineEnd + 2, at - 2);
  }
}

function readBody(text, head, start) {
  const length = LENGTH.exec(head)?.[1];
  if (length === undefined && CHUNKED.test(head)) return readChunks(text, start);
  const end = start + Number(length ?? 0);
  return end <= text.length ? { body: text.slice(start, end), end } : undefined;
}

/** The first HTTP/1.1 answer in `text` and the index of its end, or undefined while it is incomplete. */
export function readAnswer(text) {
  const headEnd = text.indexOf('\r\n\r\n');
  if (headEnd < 0) return undefined;
  const head = text.slice(0, headEnd);
  const rest = readBody(text, head, headEnd + 4);
  return rest && { status: Number(head.slice(9, 12)), head, body: rest.body, end: rest.end };
}
