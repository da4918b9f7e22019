const { execFileSync } = require('node:child_process');
const cluster = require('node:cluster');

const WORKERS = 2;

if (cluster.isPrimary) {
  let listening = 0;
  const fork = () => cluster.fork({ QUIET: '1' });
  cluster.on('listening', (worker, { port }) => {
    console.log(`worker ${worker.process.pid} listens`);
    if (++listening === WORKERS) console.log(`port ${port}`);
  });
  // Reads nothing from its workers until a byte comes on stdin.
  process.on('SIGUSR2', () => {
    console.log('primary blocks');
    execFileSync('head', ['-c1'], { stdio: ['inherit', 'ignore', 'inherit'] });
  });
  cluster.on('message', (_worker, message) => console.log('primary got', message));
  cluster.on('exit', (worker, code, signal) => {
    console.log(`worker ${worker.process.pid} ended with ${signal ?? code}`);
    if (process.env.REPLACE) fork();
  });
  for (let count = 0; count < WORKERS; count++) fork();
} else {
  process.on('message', (message) => console.log('worker got', message));
  require('./failing.cjs');
}
