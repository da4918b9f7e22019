// A server that makes spans and calls of its own. With an argument, it starts that set-up of telemetry first.
if (process.argv[2]) require(`./${process.argv[2]}.cjs`);
const http = require('node:http');
const { context, propagation, trace } = require('@opentelemetry/api');
const { annotate, go, guard, report } = require('firebreak/api');

const tracer = trace.getTracer('shop', '1.2.3');
const fail = () => {
  throw new TypeError('out of stock');
};
const failLater = () => new Promise(() => setImmediate(fail));
const inSpan = (name, work) => tracer.startActiveSpan(name, (span) => work(span).finally(() => span.end()));

const routes = {
  '/': () => 'ok',
  '/fail': failLater,
  '/late': (res) => void res.on('close', () => setImmediate(fail)),
  '/afterthought': (res) => void res.on('close', () => setImmediate(annotate, { late: true })),
  '/changing': (res) => {
    const cart = { items: 1 };
    annotate({ cart });
    res.on('close', () => setImmediate(() => cart.items++));
  },
  '/odd': () => void tracer.startSpan('odd', { kind: 2 ** 31 - 1 }).end(),
  '/status': (res, query) => void res.writeHead(Number(query.get('code'))),
  '/report': (_res, query) => {
    for (let n = 0; n < Number(query.get('times') ?? 1); n++) report(new RangeError(`noted ${n}`));
  },
  '/span': () => inSpan('price', () => inSpan('tax', async () => 'ok')),
  '/secrets': () =>
    inSpan('GET https://ann:hunter2secret@db.test/', async (span) => {
      trace.getActiveSpan().setAttributes({ password: 'hunter2secret', items: 3, ignored: {} });
      span.addEvent('login', { authorization: 'Bearer hunter2secret' });
      span.recordException(new Error('refused: password=hunter2secret'));
      span.setStatus({ code: 2, message: 'token=hunter2secret' });
    }),
  '/annotate': () => void trace.getActiveSpan().setAttribute('cart.items', 3).end(),
  '/inject': () => {
    const carrier = {};
    propagation.inject(context.active(), carrier);
    return JSON.stringify({ carrier, plan: propagation.getActiveBaggage()?.getEntry('plan')?.value });
  },
  '/guard': () => inSpan('price', () => guard('quote', () => inSpan('lookup', async () => 'ok'))),
  '/degraded': () => guard('outer', () => guard('quote', failLater, { fallback: () => 'list price' })),
  '/task': () => void go('audit', async () => {}),
  '/hang': () => inSpan('waiting', () => new Promise(() => console.log('hanging'))),
  '/exit': () => process.exit(3),
  '/fetch': (_res, query) => fetch(query.get('to'), optionsIn(query)).then((reply) => reply.text(), String),
  '/get': (_res, query) =>
    new Promise((resolve) => {
      const { get } = query.get('to').startsWith('https:') ? require('node:https') : http;
      const call = get(query.get('to'), optionsIn(query), (reply) =>
        reply.toArray().then(Buffer.concat).then(resolve, resolve),
      );
      if (!query.has('careless')) call.on('error', (error) => resolve(error.code));
    }),
};

function optionsIn(query) {
  return JSON.parse(query.get('options') ?? '{}');
}

const server = http.createServer(async (req, res) => {
  const { pathname, searchParams } = new URL(req.url, 'http://localhost');
  res.end(String((await routes[pathname](res, searchParams)) ?? ''));
});
server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
process.on('SIGUSR2', fail);
