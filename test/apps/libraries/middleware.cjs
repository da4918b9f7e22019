const http = require('node:http');
const compression = require('compression');
const cors = require('cors');
const session = require('express-session');
const morgan = require('morgan');
const { exportOf, failLater, listen } = require('./faults.cjs');

module.exports = (express) => {
  const app = exportOf(express)();
  app.use(morgan('access :url :status :res[content-length]'));
  app.use(cors({ origin: true, credentials: true }));
  app.use(compression({ threshold: 0 }));
  app.use(session({ secret: 'only for this test', resave: false, saveUninitialized: false }));
  app.get('/count', (req, res) => {
    req.session.count = (req.session.count ?? 0) + 1;
    res.send(String(req.session.count));
  });
  app.get('/silent', (req, res) => {
    req.session.count = 100;
    res.type('html').set('etag', '"success"');
    failLater();
  });
  app.get('/head-written', (_req, res) => {
    res.writeHead(200, { 'content-type': 'text/html' });
    failLater();
  });
  app.get('/begun', (_req, res) => {
    res.type('html').write('first part');
    res.flush();
    setTimeout(failLater, 50);
  });
  app.get('/answered', (req, res) => {
    req.session.count = 7;
    res.send('whole answer');
    process.nextTick(() => JSON.parse('{'));
  });
  listen(http.createServer(app));
};
