const { AsyncResource } = require('node:async_hooks');
const { exportOf, fail, failLater, hold } = require('./faults.cjs');
const serveRoutes = require('./routes.cjs');

module.exports = (loaded) => {
  const Redis = exportOf(loaded);
  const config = { host: '127.0.0.1', port: Number(process.env.DATABASE_PORT), lazyConnect: true };
  const redis = new Redis(config);
  const batching = new Redis({ ...config, enableAutoPipelining: true });
  const subscriber = new Redis(config);
  const beginBatch = AsyncResource.bind(() => batching.get('key'));

  serveRoutes({
    ok: (answer) => redis.get('key', () => batching.get('key', answer)),
    opener: (answer) => redis.set('key', 'text', () => hold().then(answer)),
    callback: () => redis.get('key', fail),
    'error-callback': () => redis.incr('key', fail),
    'timer-from-callback': () => redis.get('key', failLater),
    pipeline: () => redis.pipeline().get('key').exec(fail),
    'pipeline-member': () => redis.pipeline().get('key', fail).exec(),
    transaction: () => redis.multi().get('key').exec(fail),
    'auto-pipelined': () => batching.get('key', fail),
    stream: () => redis.scanStream().once('data', fail),
    unawaited: () => redis.incr('key'),
    'unawaited-auto-pipelined': () => {
      beginBatch();
      batching.incr('key');
    },
    'auto-pipelined-error': () => batching.incr('key', fail),
    'unawaited-transaction': () => redis.multi().call('nonsense').exec(),
    awaited: async () => fail(await redis.get('key')),

    subscribe: (answer) => subscriber.on('message', fail).subscribe('news', answer),
    'subscribe-and-wait': () => subscriber.once('message', fail).subscribe('news', hold),
    publish: (answer) => redis.publish('news', 'text', () => hold().then(answer)),
  });
};
