import { once } from 'node:events';
import { createServer } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { LOOPBACK } from './app-process.js';

/** Stands in for an OTLP collector, the Datadog agent and Sentry. It hands each upload to `onUpload` undecoded. */
export async function startCollector(onUpload) {
  let health = 'up';
  const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      if (health === 'hanging') return;
      if (health === 'overloaded') return response.writeHead(503).end();
      const type = request.headers['content-type'] ?? '';
      const bytes = Buffer.concat(chunks);
      const isZipped = request.headers['content-encoding'] === 'gzip';
      onUpload({ path: request.url, type, body: isZipped ? gunzipSync(bytes) : bytes });
      if (type.includes('protobuf')) response.writeHead(200, { 'content-type': type }).end();
      else response.end(type.includes('msgpack') ? '{"rate_by_service":{}}' : '{}');
    });
  });
  const listen = (port) => once(server.listen(port, LOOPBACK), 'listening');
  await listen(0);
  const { port } = server.address();

  return {
    port,
    url: `http://${LOOPBACK}:${port}`,
    /** `up`, `down` (refuses connections), `overloaded` (answers 503) or `hanging` (never answers). */
    async become(next) {
      if (next === health) return;
      const last = health;
      health = next;
      if (last === 'down') await listen(port);
      if (next === 'down') server.close();
      if (next === 'down' || last === 'hanging') server.closeAllConnections();
    },
  };
}
