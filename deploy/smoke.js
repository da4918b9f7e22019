// Checks the running compose stack from outside: docker compose up --build --wait && node deploy/smoke.js
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';

/** The key in examples/shop/payments.js. */
const SECRET = 'tea-for-two-4711';
const STATUS_ERROR = 2;
const DEFAULTS = {
  shop: 'http://127.0.0.1:8080',
  jaeger: 'http://127.0.0.1:16686',
  prometheus: 'http://127.0.0.1:9090',
  grafana: 'http://127.0.0.1:3000',
  seconds: '60',
};

function readArguments() {
  const entries = Object.entries(DEFAULTS);
  try {
    const options = Object.fromEntries(entries.map(([name, value]) => [name, { type: 'string', default: value }]));
    const { seconds, ...origins } = parseArgs({ options }).values;
    if (!(Number(seconds) > 0 && Number(seconds) <= 3600)) throw new TypeError('--seconds must be above 0, to 3600.');
    for (const [name, origin] of Object.entries(origins)) {
      if (!/^https?:\/\//.test(origin) || !URL.canParse(origin)) throw new TypeError(`--${name} is no http address.`);
    }
    return { ...origins, patienceMs: seconds * 1000 };
  } catch (error) {
    const usage = entries.map(([name, value]) => `  --${name} ${value}`).join('\n');
    console.error(`${error.message}\nOptions, with their defaults:\n${usage}`);
    process.exit(2);
  }
}

const { shop, jaeger, prometheus, grafana, patienceMs } = readArguments();

function need(isSo, otherwise) {
  if (!isSo) throw new Error(otherwise);
}

async function ask(origin, path, { status = 200, ...init } = {}) {
  const url = new URL(path, origin);
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(5000) }).catch((error) => {
    throw new Error(`${url} did not answer: ${error.cause?.code ?? error.message}`);
  });
  const text = await response.text();
  need(response.status === status, `${url} answered ${response.status}, not ${status}: ${text.slice(0, 200)}`);
  return text;
}

const read = async (origin, path) => JSON.parse(await ask(origin, path));

/** Tries until it passes, because exports and scrapes take their time. */
async function check(title, attempt) {
  const giveUpAt = Date.now() + patienceMs;
  for (;;) {
    try {
      const result = await attempt();
      console.log(`ok      ${title}`);
      return result;
    } catch (error) {
      if (Date.now() >= giveUpAt) {
        console.log(`FAILED  ${title}\n        ${error.message}`);
        process.exitCode = 1;
        return undefined;
      }
      await sleep(500);
    }
  }
}

/** Returns the id of the request's trace. */
async function provokeFailure(path, body) {
  const traceId = randomBytes(16).toString('hex');
  const traceparent = `00-${traceId}-${randomBytes(8).toString('hex')}-01`;
  const headers = { traceparent, 'content-type': 'application/json' };
  await ask(shop, path, { status: 500, method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body) });
  return traceId;
}

/** The spans of a trace that have the status Error and an exception, each with its service's name. */
async function failedSpans(traceId) {
  const text = await ask(jaeger, `/api/v3/traces/${traceId}`);
  need(!text.includes(SECRET), 'The trace holds the API key.');
  const spans = JSON.parse(text).result.resourceSpans.flatMap(({ resource, scopeSpans }) => {
    const service = resource.attributes?.find(({ key }) => key === 'service.name')?.value.stringValue;
    return scopeSpans.flatMap((scope) => scope.spans).map((span) => ({ ...span, service }));
  });
  const hasException = ({ events = [] }) => events.some(({ name }) => name === 'exception');
  return spans.filter((span) => span.status?.code === STATUS_ERROR && hasException(span));
}

const ids = await check('the shop answers failing requests with 500, and goes on', async () => {
  const checkout = await provokeFailure('/checkout', { cents: 100, paymentMethod: 'expired-card' });
  const shipping = await provokeFailure('/shipping/aq');
  await ask(shop, '/products');
  return { checkout, shipping };
});
if (!ids) process.exit();

await check('Jaeger has the failed trace, without the API key', async () => {
  need((await failedSpans(ids.checkout)).length > 0, 'The trace has no span with an exception and the status Error.');
});

await check('Jaeger has a failure in shipping in the trace that began at the shop', async () => {
  const services = (await failedSpans(ids.shipping)).map(({ service }) => service);
  need(services.includes('shipping'), `The trace has failures in: ${services.join(', ') || 'no service'}.`);
});

await check('Prometheus scrapes both services and has the alerts', async () => {
  const { data } = await read(prometheus, '/api/v1/query?query=firebreak_start_time_seconds');
  const jobs = data.result.map(({ metric }) => metric.job);
  need(jobs.includes('shop') && jobs.includes('shipping'), `It has scraped: ${jobs.join(', ') || 'nothing'}.`);
  const rules = (await read(prometheus, '/api/v1/rules')).data.groups.flatMap((group) => group.rules);
  need(rules.length > 0, 'It has no rules.');
  const broken = rules.find(({ health }) => health === 'err');
  need(!broken, `${broken?.name}: ${broken?.lastError}`);
});

await check("Prometheus has an exemplar that leads to a failure's trace", async () => {
  const query = new URLSearchParams({ query: 'firebreak_errors_total{error_type="PaymentError"}' });
  const latest = (await read(prometheus, `/api/v1/query_exemplars?${query}`)).data.at(-1)?.exemplars.at(-1);
  need(latest, 'It has no exemplar.');
  need((await failedSpans(latest.labels.trace_id)).length > 0, "The exemplar's trace has no failure.");
});

await check('Grafana has the dashboard, and reaches Prometheus and Jaeger', async () => {
  need((await read(grafana, '/api/dashboards/uid/firebreak')).dashboard.panels.length > 0, 'It has no panels.');
  await ask(grafana, '/api/datasources/uid/prometheus/health');
  await ask(grafana, '/api/datasources/proxy/uid/jaeger/api/services');
});

console.log(`\nThe failed checkout: ${new URL(`/trace/${ids.checkout}`, jaeger)}`);
