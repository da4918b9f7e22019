// The app under the soak. It prints its port, answers the line "memory" on stdin, and leaves when stdin closes.
import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import { fault, routes } from './routes.js';

const shop = express();
shop.get('/express/:serial', (request, response) => response.send(request.params.serial));
shop.get('/express-throws/:serial', (request) => {
  throw fault(request.params.serial);
});
// Express's own last handler would print the stack, with its secret, among the agent's log lines.
shop.use((_error, _request, response, _next) => response.sendStatus(500));

const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  const [, name, serial] = request.url.split(/[/?]/);
  if (Object.hasOwn(routes, name)) routes[name]({ request, response, serial });
  else shop(request, response);
});
server.listen(0, '127.0.0.1', () => console.log(server.address().port));

async function memoryAfterCollection() {
  // Weak references and buffers are let go only after a turn of the event loop.
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc();
    await sleep(20);
  }
  return process.memoryUsage();
}

createInterface({ input: process.stdin })
  .on('line', async () => console.log(JSON.stringify(await memoryAfterCollection())))
  .on('close', () => process.exit());
