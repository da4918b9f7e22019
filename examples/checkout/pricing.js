// node examples/checkout/pricing.js
//
// The service that the checkout asks for today's price. Stop it and start it again to watch the checkout degrade.
import http from 'node:http';

const server = http.createServer((_request, response) => {
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify({ cents: 1799 }));
});

server.listen(process.env.PORT ?? 3001, '127.0.0.1', () => console.log(`port ${server.address().port}`));
