import { createRequire } from 'node:module';
import { otlpSpans } from '../rig/otlp.js';

function datadogSpans({ body }) {
  // It is installed with the peers, after this module has loaded.
  const { decode } = createRequire(import.meta.url)('@msgpack/msgpack');
  return decode(body)
    .flat()
    .map(({ meta = {}, metrics = {} }) => ({
      isServer: meta['span.kind'] === 'server',
      attributeCount: Object.keys(meta).length + Object.keys(metrics).length,
    }));
}

function spansOf(upload) {
  if (upload.path === '/v1/traces') return otlpSpans(upload);
  return upload.path === '/v0.4/traces' ? datadogSpans(upload) : [];
}

/** What reached the collector, set against the requests that the app answered. */
export function deliveryOf(uploads, requests) {
  const spans = uploads.flatMap(spansOf);
  const servers = spans.filter(({ isServer }) => isServer);
  const attributes = servers.reduce((sum, { attributeCount }) => sum + attributeCount, 0);
  return {
    deliveredShare: servers.length / requests,
    spansPerRequest: spans.length / requests,
    attributesPerSpan: servers.length === 0 ? 0 : attributes / servers.length,
  };
}
