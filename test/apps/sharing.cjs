// Requests that share one lazily opened channel, or a lock. The first argument chooses the channel.
const { fork } = require('node:child_process');
const http = require('node:http');
const net = require('node:net');
const { Worker } = require('node:worker_threads');

if (process.argv[2] === 'echo-child') process.on('message', (message) => process.send(message));
else main();

function boom() {
  throw new Error('row is missing');
}

function main() {
  const echo = net.createServer((socket) => socket.on('error', () => {}).pipe(socket)).listen(0, '127.0.0.1');
  const openSocket = (onReply) => {
    const socket = net.connect(echo.address().port, '127.0.0.1').on('data', (bytes) => [...bytes].map(() => onReply()));
    return () => socket.write('?');
  };
  const openers = {
    socket: openSocket,
    thread(onReply) {
      const code = `const { parentPort: port } = require('node:worker_threads'); port.on('message', () => port.postMessage(1));`;
      const thread = new Worker(code, { eval: true }).on('message', onReply);
      return () => thread.postMessage(1);
    },
    child(onReply) {
      const child = fork(__filename, ['echo-child'], { execArgv: [] }).on('message', onReply);
      return () => child.send(1);
    },
  };

  const waiting = [];
  let send;
  const ask = (callback) => {
    send ??= openers[process.argv[2] ?? 'socket'](() => waiting.shift()());
    waiting.push(callback);
    send();
  };

  // One question at a time, as in most SQL protocols: the next is sent from the reply to the last.
  const queue = [];
  let sendNext;
  const enqueue = (callback) => {
    sendNext ??= openSocket(() => {
      const done = queue.shift();
      if (queue.length > 0) sendNext();
      done();
    });
    console.log(`queued ${queue.push(callback)}`);
    if (queue.length === 2) orders.start = sendNext;
  };

  let lock = Promise.resolve();
  const locked = (work) => {
    lock = lock.then(() => new Promise(work));
  };

  const parked = [];
  const park = (res) => console.log(`parked ${parked.push(() => res.end('released'))}`);
  const orders = { release: () => parked.splice(0).map((answer) => answer()) };
  require('node:readline')
    .createInterface({ input: process.stdin })
    .on('line', (order) => orders[order]());

  const whenLeft = (res, then) =>
    console.log(res.on('close', () => setImmediate(then, console.log('left'))) && 'waits');
  const routes = {
    ok: (res) => res.end('ok'),
    park,
    ask: (res) => ask(() => res.end('ok')),
    'ask-and-park': (res) => ask(() => park(res)),
    'ask-and-throw': () => ask(boom),
    'ask-and-throw-later': () => ask(() => setTimeout(boom, 1)),
    'await-and-throw': async () => boom(await new Promise(ask)),
    'queue-and-park': (res) => {
      enqueue(() => park(res));
      const timer = setInterval(() => orders.start?.(clearInterval(timer)), 2);
    },
    'queue-and-throw': () => enqueue(boom),
    'own-conversation': () => {
      let replies = 0;
      const sendOwn = openSocket(() => (++replies === 1 ? sendOwn() : boom(console.log('throwing'))));
      sendOwn();
    },
    'lazy-interval': (res) => res.end(String(setInterval(boom, 50))),
    locked: (res) => locked((release) => res.end('ok', release), console.log('wants the lock')),
    'leak-lock': () => locked(() => setImmediate(boom)),
    'fails-when-left': (res) => whenLeft(res, boom),
    'drafts-when-left': (res) => whenLeft(res, () => res.setHeader('content-type', 'text/plain')),
    poll: (res, query) => (query ? res.end('news') : whenLeft(res, () => {})),
    throw: boom,
  };
  const server = http.createServer((req, res) => {
    const [name, query] = req.url.slice(1).split('?');
    routes[name](res, query);
  });
  server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
}
