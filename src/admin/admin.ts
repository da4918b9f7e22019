import { events } from '../boundary/events.js';
import { settings } from '../config/settings.js';
import { incidents } from '../telemetry/incident.js';
import { hasBegunToLeave } from '../telemetry/metrics/gauges.js';
import { createRegistry, OPEN_METRICS, PLAIN_TEXT } from '../telemetry/metrics/registry.js';
import { AdminPort } from './port.js';

export function startAdmin(): void {
  const port = new AdminPort({
    patienceMs: 0,
    async answer({ url, headers }, response) {
      if (url === '/metrics') {
        const type = headers.accept?.includes('application/openmetrics-text') ? OPEN_METRICS : PLAIN_TEXT;
        response.writeHead(200, { 'content-type': type }).end(await createRegistry(type).metrics());
      } else if (url === '/healthz') response.end('ok\n');
      else if (url !== '/readyz') response.writeHead(404).end('Not found\n');
      else if (hasBegunToLeave()) response.writeHead(503).end('leaving\n');
      else response.end('ready\n');
    },
  });
  const open = (): void => {
    const { adminHost: host, adminPort } = settings;
    port.moveTo(adminPort === 'off' ? undefined : { host, port: adminPort });
  };
  events.listening.subscribe(open);
  events.worker.subscribe(open);
  incidents.subscribe(open);
}
