require('reflect-metadata');
const { abortRequest, fatal } = require('firebreak/api');
const { fail, failLater, hold, listen, release } = require('./faults.cjs');

module.exports = async ({ NestFactory }, common, platform) => {
  const { Catch, Controller, ForbiddenException, Get, HttpException, Module, Res, UseGuards } = common;
  const raw = (response) => response.raw ?? response;

  class Shop {}
  function route(path, value, ...decorators) {
    const descriptor = { value: (...args) => value(...args) };
    Object.defineProperty(Shop.prototype, path, descriptor);
    Res({ passthrough: true })(Shop.prototype, path, 0);
    for (const decorate of [Get(path), ...decorators]) decorate(Shop.prototype, path, descriptor);
  }
  route('ok', () => 'ok');
  route('hold', () => hold().then(() => 'held'));
  route('release', release);
  route('caught/:id', fail);
  route('rejected', () => 'unreachable', UseGuards({ canActivate: async () => fail() }));
  route('refused', () => Promise.reject(new ForbiddenException()));
  route('recovered', () => Promise.reject(new RangeError('mended by the filter')));
  route('guarded/:id', () => 'unreachable', UseGuards({ canActivate: failLater }));
  route('marked', () => Promise.reject(fatal(new Error('corrupt'))));
  route('aborted', () => Promise.reject(abortRequest));
  route('begun', (response) => new Promise((resolve) => raw(response).write('first part', resolve)).then(fail));
  route('abandoned', (response) => {
    hold();
    return new Promise((resolve) => raw(response).on('close', () => setImmediate(resolve))).then(fail);
  });
  route('twice', () => {
    failLater();
    return hold().then(() => 'too late');
  });
  route('shops/:shop/aisles/:aisle/items/:item', failLater);
  Controller()(Shop);

  class OwnPage {
    catch(error, host) {
      const response = host.switchToHttp().getResponse();
      if (raw(response).headersSent) raw(response).destroy();
      else if (error instanceof RangeError) response.status(200).send('recovered');
      else response.status(error instanceof HttpException ? error.getStatus() : 500).send('own page');
    }
  }
  Catch()(OwnPage);

  class Root {}
  Module({ controllers: [Shop] })(Root);
  const adapter = new (platform.FastifyAdapter ?? platform.ExpressAdapter)();
  const app = await NestFactory.create(Root, adapter, { logger: false, cors: true });
  await app.useGlobalFilters(new OwnPage()).init();
  await adapter.getInstance().ready?.();
  listen(app.getHttpServer());
};
