// A server whose routes use guards and tasks.
const { once } = require('node:events');
const http = require('node:http');
const { Readable } = require('node:stream');
const { pipeline } = require('node:stream/promises');
const { abortRequest, annotate, bind, fatal, go, guard, report, requestId, wrap } = require('firebreak/api');

const throwLater = (error) => () =>
  new Promise(() => {
    setTimeout(() => {
      throw error;
    });
  });

/** A queue that calls back in the context of whoever drains it. */
const queue = [];

async function* endless() {
  for (;;) yield 'x'.repeat(65536);
}

const routes = {
  '/ok': () => 'ok',
  '/fallback': () => guard('pricing', throwLater(new Error('no price')), { fallback: () => 'list price' }),
  '/passed-on': () => guard('pricing', throwLater(new Error('no price'))),
  '/abort': () => guard('pricing', throwLater(abortRequest), { fallback: () => 'swallowed' }),
  '/fatal': () => guard('ledger', throwLater(fatal(new Error('corrupt'))), { fallback: () => 'swallowed' }),
  '/hang': () =>
    guard('slow', ({ signal, defer }) => {
      defer(() => console.log('cleaned up'));
      console.log('waiting');
      return once(signal, 'abort').then(() => new Promise(() => {}));
    }),
  '/download': (response) => {
    const work = ({ attempt }) => {
      console.log(`attempt ${attempt}`);
      return pipeline(Readable.from(endless()), response);
    };
    return guard('download', work, { retry: { when: () => true } }).catch(() => console.log('gave up'));
  },
  '/task': () => {
    go('audit', throwLater(new Error('no disk')), { metadata: { orderId: 7, password: 'hunter2-hunter2' } });
    return 'started';
  },
  '/task-with-fallback': async () => {
    await go('audit', () => guard('disk', throwLater(new Error('no disk')), { fallback() {} })).done;
    return 'done';
  },
  '/report': () => {
    annotate({ user: 'u1' });
    report(wrap(new Error('stale'), 'reading the cache', { shard: 3 }), { cache: 'prices' });
    return requestId();
  },
  '/enqueue': () =>
    new Promise(() => {
      queue.push(bind(() => JSON.parse('{')));
      console.log('queued');
    }),
  '/drain': () => {
    for (const callback of queue.splice(0)) callback();
    return 'drained';
  },
};

const server = http.createServer(async (request, response) => response.end(await routes[request.url](response)));
server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
