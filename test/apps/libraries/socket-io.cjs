const http = require('node:http');
const { fail, listen } = require('./faults.cjs');

module.exports = ({ Server }) => {
  const server = http.createServer((req, res) => {
    if (req.url !== '/never') res.end(`${io.engine.clientsCount} ${io.sockets.sockets.size}`);
  });
  const io = new Server(server);
  io.use((socket, next) => (socket.handshake.auth.fails === 'middleware' ? fail() : next()));
  io.on('connection', (socket) => {
    if (socket.handshake.auth.fails === 'connection') fail();
    if (socket.handshake.auth.fails === 'disconnecting') socket.on('disconnecting', fail);
    socket.on('echo', (text, acknowledge) => acknowledge(text));
    socket.on('throw', fail);
    socket.on('timer', () => setTimeout(fail, 50));
    socket.on('reject', async () => fail());
    socket.on('kick', (id, acknowledge) => acknowledge(io.sockets.sockets.get(id).disconnect(true).connected));
  });
  listen(server);
};
