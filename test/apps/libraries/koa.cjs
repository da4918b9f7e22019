const http = require('node:http');
const { Readable } = require('node:stream');
const { abortRequest, fatal } = require('firebreak/api');
const { brokenBody, exportOf, fail, failLater, hold, listen, release, withStatus } = require('./faults.cjs');

const answering = (make) => async (ctx) => {
  ctx.body = await make(ctx);
};

module.exports = (koa, koaRouter) => {
  const Router = exportOf(koaRouter);
  const app = new (exportOf(koa))();
  app.silent = true;
  app.use(async (ctx, next) => {
    ctx.set('access-control-allow-origin', '*');
    try {
      await next();
    } catch (error) {
      if (['/default-page', '/aborted'].includes(ctx.path)) throw error;
      ctx.status = ctx.path === '/recovered' ? 200 : (error.status ?? 500);
      ctx.body = ctx.path === '/recovered' ? 'recovered' : 'own page';
    }
  });
  const router = new Router();
  const get = (path, make) => router.get(path, answering(make));
  router.use((ctx, next) => (ctx.path.startsWith('/guarded') ? failLater() : next()));
  get('/ok', () => 'ok');
  get('/hold', () => hold().then(() => 'held'));
  get('/release', release);
  for (const path of ['/caught/:id', '/rejected', '/recovered', '/default-page', '/guarded/:id']) get(path, fail);
  get('/refused', () => Promise.reject(withStatus(403)));
  get('/marked', () => Promise.reject(fatal(new Error('corrupt'))));
  get('/aborted', () => Promise.reject(abortRequest));
  get('/begun', () => Readable.from(brokenBody()));
  get('/endless', () => {
    const body = new Readable({ read() {} });
    body.push('first part');
    return body;
  });
  get('/abandoned', (ctx) => {
    hold();
    return new Promise((resolve) => ctx.res.on('close', () => setImmediate(resolve))).then(fail);
  });
  get('/twice', () => {
    failLater();
    return hold().then(() => 'too late');
  });
  const aisle = new Router({ prefix: '/aisles/:aisle' }).get('/items/:item', failLater);
  router.use('/shops/:shop', aisle.routes());
  listen(http.createServer(app.callback()));
  // Koa runs middleware that is added this late too.
  app.use(router.routes());
};
