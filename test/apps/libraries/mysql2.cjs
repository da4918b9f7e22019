const { exportOf, fail, failLater, hold } = require('./faults.cjs');
const serveRoutes = require('./routes.cjs');

module.exports = (loaded) => {
  const mysql = exportOf(loaded);
  const config = { host: '127.0.0.1', port: process.env.DATABASE_PORT, user: 'test' };
  const pool = mysql.createPool({ ...config, connectionLimit: 1 });
  const shared = mysql.createConnection(config);
  const BAD = 'select * from nowhere';
  const ROWS = 'select 1 union select 2 union select 3';

  serveRoutes({
    ok: (answer, res) =>
      pool.query('select 1', (first) =>
        shared.query('select 1', (second) => (first || second ? res.end(String(first ?? second)) : answer())),
      ),
    opener: (answer) => pool.query('select 1', () => hold().then(answer)),
    callback: () => pool.query('select ?', [1], fail),
    'error-callback': () => pool.query(BAD, fail),
    'timer-from-callback': () => pool.query('select 1', failLater),
    'shared-client': () => shared.query('select 1', fail),
    execute: () => pool.execute('select ?', [1], fail),
    'execute-error': () => pool.execute(BAD, [], fail),
    prepare: () => shared.prepare('select ?', fail),
    prepared: () => shared.prepare('select ?', (_error, statement) => statement.execute([1], fail)),
    ping: () => shared.ping(fail),
    checkout: () => pool.getConnection((_error, connection) => fail(connection.release())),
    transaction: () =>
      pool.getConnection((_error, connection) =>
        connection.beginTransaction(() => connection.rollback(() => fail(connection.release()))),
      ),
    rows: () => shared.query(ROWS).on('result', fail),
    'end-listener': () => pool.query(ROWS).on('end', fail),
    stream: () => pool.query(ROWS).stream().once('data', fail),
    unawaited: () => pool.promise().query(BAD),
    'unawaited-on-client': () => shared.promise().execute(BAD),
    awaited: async () => fail(await pool.promise().query('select 1')),
    'own-client': () => mysql.createConnection(config).connect(fail),

    'lose-idle': (answer) => pool.query('kill ?', [shared.threadId], () => hold().then(answer)),
  });
};
