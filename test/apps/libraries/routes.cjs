const http = require('node:http');
const { hold, listen, release } = require('./faults.cjs');

/** Serves `/name` by `routes.name(answer, response)`. A route that returns a promise is not awaited. */
module.exports = (routes) => {
  const all = {
    alive: (answer) => answer(),
    hold: (answer) => hold().then(answer),
    release: (answer) => answer(release()),
    ...routes,
  };
  listen(http.createServer((req, res) => all[req.url.slice(1)](() => res.end('ok'), res)));
};
