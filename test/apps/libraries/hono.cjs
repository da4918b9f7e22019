const { abortRequest, fatal } = require('firebreak/api');
const { brokenBody, fail, failLater, hold, listen, release, withStatus } = require('./faults.cjs');

module.exports = ({ Hono }, { cors }, { createAdaptorServer }) => {
  const app = new Hono();
  app.onError((error, c) =>
    c.req.path === '/recovered' ? c.text('recovered') : c.text('own page', error.status ?? 500),
  );
  app.use('/shops/*', cors());
  app.get('/ok', (c) => c.text('ok'));
  app.get('/hold', (c) => hold().then(() => c.text('held')));
  app.get('/release', (c) => c.text(release()));
  app.get('/caught/:id', fail);
  app.get('/rejected', cors(), async () => fail());
  app.get('/refused', () => Promise.reject(withStatus(403)));
  app.get('/recovered', fail);
  app.use('/guarded/*', (_c, _next) => failLater());
  app.get('/guarded/:id', (c) => c.text('unreachable'));
  app.get('/marked', () => Promise.reject(fatal(new Error('corrupt'))));
  app.get('/aborted', () => Promise.reject(abortRequest));
  app.get('/begun', (c) => c.body(ReadableStream.from(brokenBody()).pipeThrough(new TextEncoderStream())));
  app.get('/abandoned', (c) => {
    hold();
    return new Promise((resolve) => c.env.outgoing.on('close', () => setImmediate(resolve))).then(fail);
  });
  app.get('/twice', (c) => {
    failLater();
    return hold().then(() => c.text('too late'));
  });
  const aisle = new Hono().onError((_error, c) => c.text('aisle page', 500));
  aisle.get('/items/:item', failLater).get('/caught', fail);
  app.route('/shops/:shop', new Hono().route('/aisles/:aisle', aisle));
  listen(createAdaptorServer({ fetch: app.fetch, overrideGlobalObjects: !process.env.KEEP_GLOBALS }));
};
