// Echo servers that throw on the word "bug". The first argument chooses ws, tcp, tls or handover.
const http = require('node:http');
const net = require('node:net');
const { serverTls } = require('./tls-options.cjs');

function reply(text, send) {
  if (text === 'bug') throw new Error('bad frame');
  if (text === 'late bug') setImmediate(reply, 'bug');
  else send(text);
}

const echo = (socket) => socket.on('data', (chunk) => reply(String(chunk), (text) => socket.write(text)));

const makers = {
  tcp: () => net.createServer(echo),
  tls: () => require('node:tls').createServer(serverTls, echo),
  ws() {
    const server = http.createServer();
    server.on('upgrade', (req) => req.url === '/bug' && reply('bug'));
    new (require('ws').WebSocketServer)({ server }).on('connection', (socket) => {
      socket.on('message', (message) => reply(String(message), (text) => socket.send(text)));
    });
    return server;
  },
  handover() {
    const inner = http.createServer((req, res) => reply(req.url.slice(1), (text) => res.end(text)));
    return net.createServer((socket) => inner.emit('connection', socket));
  },
};
const server = makers[process.argv[2]]();
server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`));
