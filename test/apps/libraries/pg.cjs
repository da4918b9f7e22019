const { exportOf, fail, failLater, hold } = require('./faults.cjs');
const serveRoutes = require('./routes.cjs');

module.exports = (loaded, cursorModule, streamModule) => {
  const { Client, Pool, Query } = exportOf(loaded);
  const config = { host: '127.0.0.1', port: process.env.DATABASE_PORT, user: 'test', database: 'postgres' };
  const pool = new Pool({ ...config, max: Number(process.env.POOL_SIZE ?? 1) });
  const shared = new Client(config);
  const connected = shared.connect();
  const reused = { text: 'select 1', callback: fail };
  const BAD = 'select * from nowhere';

  async function terminate(client) {
    await connected;
    await shared.query('select pg_terminate_backend($1)', [client.processID]);
  }

  serveRoutes({
    ok: (answer) => pool.query('select 1', () => shared.query('select 1', answer)),
    opener: (answer) => pool.query('select 1', () => hold().then(answer)),
    callback: () => pool.query('select $1::int', [1], fail),
    'error-callback': () => pool.query(BAD, fail),
    'timer-from-callback': () => pool.query('select 1', failLater),
    'shared-client': () => shared.query('select 1', fail),
    'callback-in-config': () => shared.query(reused),
    prepared: () => pool.query({ name: 'one', text: 'select $1::int', values: [1] }, fail),
    checkout: () => pool.connect((_error, _client, release) => fail(release())),
    transaction: () =>
      pool.connect((_error, client, release) =>
        client.query('begin', () => client.query('rollback', () => fail(release()))),
      ),
    rows: () => shared.query(new Query('select generate_series(1, 500)')).on('row', fail),
    'unheard-error': () => shared.query(new Query(BAD)),
    unawaited: () => pool.query(BAD),
    'unawaited-on-client': () => shared.query(BAD),
    awaited: async () => fail(await pool.query('select 1')),
    'timer-after-await': async () => failLater(await pool.query('select 1')),
    'own-client': () => new Client(config).connect(fail),
    'lost-while-held': async () => {
      const client = await pool.connect();
      client.once('end', () => client.release(true));
      await terminate(client);
    },
    cursor: () => {
      const cursor = shared.query(new (exportOf(cursorModule))('select generate_series(1, 50)'));
      cursor.read(10, () => fail(cursor.close()));
    },
    stream: () => {
      const stream = shared.query(new (exportOf(streamModule))('select generate_series(1, 500)'));
      stream.once('data', () => fail(stream.destroy()));
    },

    leak: () => pool.connect((_error, client) => client.query('select 1', fail)),
    'awaited-leak': async () => fail(await pool.connect()),
    'lose-idle': async (answer) => {
      const client = await pool.connect();
      client.release();
      await terminate(client);
      await hold();
      answer();
    },
    subscribe: (answer) => shared.on('notification', fail).query('listen news', answer),
    'subscribe-and-wait': () => shared.once('notification', fail).query('listen news', hold),
    publish: (answer) => pool.query('notify news', () => hold().then(answer)),
  });
};
