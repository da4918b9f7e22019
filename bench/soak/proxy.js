import { once } from 'node:events';
import { Agent, createServer, request as forward } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK } from '../rig/app-process.js';

const PROBE_MS = 100;

/** Shares requests among the instances whose `/readyz` says yes. It never retries, so it hides no lost request. */
export async function startProxy() {
  const agent = new Agent({ keepAlive: true });
  const ready = new Set();
  const served = new Map();
  let turn = 0;

  const server = createServer((request, response) => {
    const instance = [...ready][turn++ % ready.size];
    if (!instance) return response.writeHead(502).end('no instance is ready');
    served.set(instance, (served.get(instance) ?? 0) + 1);
    const { method, url: path, headers } = request;
    const call = forward({ host: LOOPBACK, port: instance.port, agent, method, path, headers }, (answer) => {
      const { connection, 'keep-alive': _, ...endToEnd } = answer.headers;
      answer.on('error', () => response.destroy()).pipe(response.writeHead(answer.statusCode, endToEnd));
    });
    call.on('error', (error) => (response.headersSent ? response.destroy() : response.writeHead(502).end(error.code)));
    request.pipe(call);
  });
  await once(server.listen(0, LOOPBACK), 'listening');

  return {
    port: server.address().port,
    servedBy: (instance) => served.get(instance) ?? 0,
    uses: (instance) => ready.has(instance),
    /** Probes the instance for as long as it runs. */
    async follow(instance) {
      while (instance.isRunning()) {
        if (await instance.isReady()) ready.add(instance);
        else ready.delete(instance);
        await sleep(PROBE_MS);
      }
      ready.delete(instance);
    },
    close() {
      server.close().closeAllConnections();
      agent.destroy();
    },
  };
}
