import http from 'node:http';

/**
 * One HTTP request to a loopback port. It never rejects: `end` says whether the answer was `complete` or `broken`,
 * and `status` is 0 when none began.
 */
export function request(port, path, { body, transport = http, ...options } = {}) {
  const method = body === undefined ? 'GET' : 'POST';
  const outgoing = transport.request({ host: '127.0.0.1', port, path, method, agent: false, ...options });
  return new Promise((resolve) => {
    const chunks = [];
    let incoming;
    const settle = (end) => {
      const bytes = Buffer.concat(chunks);
      const { statusCode: status = 0, headers = {} } = incoming ?? {};
      resolve({ status, headers, bytes, body: bytes.toString(), end, reused: outgoing.reusedSocket });
    };
    outgoing.on('error', () => settle('broken'));
    outgoing.on('response', (response) => {
      incoming = response;
      response.on('data', (chunk) => chunks.push(chunk));
      response.on('end', () => settle('complete'));
      response.on('error', () => settle('broken'));
    });
    outgoing.end(body);
  });
}

/** An agent that sends every request over one connection. */
export const oneConnection = () => new http.Agent({ keepAlive: true, maxSockets: 1 });
