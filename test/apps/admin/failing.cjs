const http = require('node:http');
const { annotate, configure, fatal, guard } = require('firebreak/api');

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function chargeCard(message) {
  const cause = Object.assign(new RangeError('The limit is reached'), { code: 'LIMIT', limit: 500 });
  throw new Error(message, { cause });
}

const routes = {
  '/ok': (res) => res.end(String(process.pid)),
  '/slow': (res) => setTimeout(() => res.end(), 200),
  '/bug': () => setTimeout(() => null.total),
  '/fatal': () =>
    setTimeout(() => {
      throw fatal(new Error('Beyond repair'));
    }),
  '/named': (_res, query) =>
    setTimeout(() => {
      throw Object.assign(new Error('Named by the client'), { name: query.get('name') });
    }),
  async '/checkout'(_res, query) {
    annotate({ orderId: 'A-17', note: query.get('text') ?? 'gift', password: 'hunter2-secret' });
    await guard('pricing', () => pause(15));
    await guard('stock', () => guard('warehouse', () => pause(10)));
    setTimeout(chargeCard, 5, query.get('text') ?? 'The card was declined');
  },
  // Its guard fails long before the request ends.
  async '/degraded'(res) {
    await guard('reviews', () => Promise.reject(new Error('No reviews')), { fallback: () => [] });
    await pause(100);
    res.end('without reviews');
  },
  // Answers once a line has come on stdin, which a cluster's workers share.
  '/held'(res) {
    console.log(`holding in ${process.pid}`);
    process.stdin.once('data', () => res.end('released'));
  },
  '/hang': () => console.log(`hanging in ${process.pid}`),
  '/block'() {
    console.log('blocking');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000);
  },
  '/configure'(res, query) {
    configure(JSON.parse(query.get('options')));
    res.end();
  },
};

const server = http.createServer((req, res) => {
  const { pathname, searchParams } = new URL(req.url, 'http://localhost');
  routes[pathname](res, searchParams);
});
server.on('close', () => console.log(`closed in ${process.pid}`));
server.listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
  if (!process.env.QUIET) console.log(`port ${server.address().port}`);
});
