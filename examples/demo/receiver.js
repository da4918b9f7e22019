import { once } from 'node:events';
import http from 'node:http';
import { json } from 'node:stream/consumers';

const KEPT_SPANS = 1000;

/** Stands in for Jaeger: takes OTLP/HTTP in JSON on a free loopback port, and keeps the latest spans. */
export async function startReceiver() {
  const spans = [];
  const server = http.createServer(async (req, res) => {
    try {
      const { resourceSpans } = await json(req);
      spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans).flatMap((scope) => scope.spans));
      spans.splice(0, spans.length - KEPT_SPANS);
      res.writeHead(200, { 'content-type': 'application/json' }).end('{}');
    } catch {
      res.writeHead(400).end();
    }
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return { origin: `http://127.0.0.1:${server.address().port}`, spans };
}
