import http from 'node:http';

const TIMEOUT_MS = 10_000;

function open(origin, { method, path, body }, headers) {
  const request = http.request(new URL(path, origin), {
    method,
    headers: { ...(body && { 'content-type': 'application/json' }), ...headers },
    agent: false,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  const reply = new Promise((resolve) => {
    const lost = ({ code }) => resolve({ status: 0, code });
    request.on('error', lost);
    request.on('response', async (response) => {
      try {
        resolve({ status: response.statusCode, body: Buffer.concat(await response.toArray()).toString() });
      } catch (error) {
        lost(error);
      }
    });
  });
  return { request, reply };
}

/** Never rejects. Without a whole answer, `status` is 0 and `code` says why. */
export function send(origin, what, headers) {
  const { request, reply } = open(origin, what, headers);
  request.end(what.body);
  return reply;
}

/** Gets a request as far as the server's handler and holds its body back. Returns a function that completes it. */
export async function begin(origin, what) {
  const { request, reply } = open(origin, what, { expect: '100-continue' });
  await Promise.race([new Promise((resolve) => request.once('continue', resolve)), reply]);
  return () => {
    request.end(what.body);
    return reply;
  };
}
