// The least that an agent of this kind does: it follows each request, and has a thread, which here does nothing.
const { AsyncLocalStorage } = require('node:async_hooks');
const { Server } = require('node:http');
const { Worker } = require('node:worker_threads');

const responses = new AsyncLocalStorage();
const { emit } = Server.prototype;

Server.prototype.emit = function (...args) {
  return args[0] === 'request' ? responses.run(args[2], () => emit.apply(this, args)) : emit.apply(this, args);
};

new Worker('setInterval(() => {}, 1e9)', { eval: true, execArgv: [] }).unref();
