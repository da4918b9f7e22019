const { createServer } = require('node:http');

/** Prints the port. When stdin closes, the process runs out of work, and each agent flushes in its own way. */
exports.serve = function serve(listener) {
  const server = createServer({ keepAliveTimeout: 60_000 }, listener);
  server.listen(0, '127.0.0.1', () => process.stdout.write(`${server.address().port}\n`));
  process.stdin.on('end', () => server.close()).resume();
};
