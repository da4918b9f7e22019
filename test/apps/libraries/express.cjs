const http = require('node:http');
const { abortRequest, fatal, guard, report } = require('firebreak/api');
const { exportOf, fail, failLater, hold, listen, release, withStatus } = require('./faults.cjs');

module.exports = (loaded) => {
  const express = exportOf(loaded);
  const app = express().set('env', 'test');
  app.use((_req, res, next) => {
    res.set('access-control-allow-origin', '*');
    next();
  });
  app.get('/ok', (_req, res) => res.send('ok'));
  app.get('/hold', (_req, res) => hold().then(() => res.send('held')));
  app.get('/release', (_req, res) => res.send(release()));
  app.get('/caught/:id', fail);
  app.get('/rejected', (_req, _res, next) => Promise.resolve().then(fail).catch(next));
  app.get('/refused', (_req, _res, next) => next(withStatus(403)));
  app.get('/guarded/:id', failLater, (_req, res) => res.send('unreachable'));
  app.get('/marked', (_req, _res, next) => next(fatal(new Error('corrupt'))));
  app.get('/aborted', (_req, _res, next) => next(abortRequest));
  app.get('/begun', (_req, res) => res.write('first part', () => res.req.next(new TypeError('the shelf is empty'))));
  app.get('/abandoned', (_req, res, next) => {
    res.on('close', () => setImmediate(next, new TypeError('the shelf is empty')));
    hold();
  });
  app.get('/twice', (_req, _res, next) => {
    failLater();
    hold().then(() => next(new Error('too late')));
  });

  const items = express.Router();
  items.param('loaded', failLater);
  items.get('/items/:item', failLater);
  items.get('/loaded/:loaded', fail);
  items.get('/', failLater);
  items.get(['/one/:a', '/two/:b'], failLater);
  items.get(/^\/pattern\/\d+$/, failLater);
  const shop = express();
  shop.use('/aisles/:aisle', items);
  shop.get('/aisles/:aisle/after', failLater);
  app.use('/shops/:shop/', shop);
  app.use(['/left/:l', '/right/:r'], items);
  app.get('/shops/:shop/outside', failLater);
  app.use('/mounted/:id', failLater);

  app.get('/introspect', (req, res) => res.json(req.route.stack.map(({ handle }) => handle.length)));
  app.get('/recovered', fail);
  app.use('/recovered', (_error, _req, res, _next) => res.send('recovered'));
  app.use('/broken-handler', (_req, _res, next) => next(withStatus(404)));
  app.use('/broken-handler', (_error, _req, _res, _next) => fail());
  app.get('/reported', fail);
  app.use('/reported', (error, _req, _res, next) => {
    report(error);
    next(error);
  });
  app.get('/passed-on', (_req, _res, next) => guard('stock', fail).catch(next));
  app.get('/default-page', fail);
  app.use((error, req, res, next) => {
    if (res.headersSent || req.path === '/default-page') next(error);
    else res.status(error.status ?? 500).send('own page');
  });
  listen(http.createServer(app));
};
