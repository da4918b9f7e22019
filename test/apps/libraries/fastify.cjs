const { Readable } = require('node:stream');
const { abortRequest, fatal } = require('firebreak/api');
const { brokenBody, exportOf, fail, failLater, hold, listen, release, withStatus } = require('./faults.cjs');

module.exports = async (fastify, cors) => {
  const app = exportOf(fastify)();
  await app.register(exportOf(cors));
  app.setErrorHandler((error, request, reply) => {
    if (request.url === '/recovered') return 'recovered';
    return reply.code(error.status ?? 500).send('own page');
  });
  app.get('/ok', async () => 'ok');
  app.get('/hold', () => hold().then(() => 'held'));
  app.get('/release', async () => release());
  app.get('/caught/:id', fail);
  app.get('/rejected', { onRequest: async () => fail() }, async () => 'unreachable');
  app.get('/refused', () => Promise.reject(withStatus(403)));
  app.get('/recovered', fail);
  app.get('/guarded/:id', { onRequest: failLater }, async () => 'unreachable');
  app.get('/marked', () => Promise.reject(fatal(new Error('corrupt'))));
  app.get('/aborted', () => Promise.reject(abortRequest));
  app.get('/begun', async () => Readable.from(brokenBody()));
  app.get('/abandoned', (_request, reply) => {
    hold();
    return new Promise((resolve) => reply.raw.on('close', () => setImmediate(resolve))).then(fail);
  });
  app.get('/twice', async () => {
    failLater();
    await hold();
    return 'too late';
  });
  const aisles = async (aisle) => aisle.get('/items/:item', failLater);
  app.register(async (shop) => shop.register(aisles, { prefix: '/aisles/:aisle' }), { prefix: '/shops/:shop' });
  await app.ready();
  listen(app.server);
};
