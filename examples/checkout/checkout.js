// node --import firebreak examples/checkout/checkout.js
// curl http://127.0.0.1:3000/checkout
//
// A checkout that goes on selling, at the list price, while the pricing service (pricing.js) is down.
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { annotate, go, guard } from 'firebreak/api';

const PRICING_URL = process.env.PRICING_URL ?? 'http://127.0.0.1:3001';
const LIST_PRICE = { cents: 1999, source: 'list' };

let lastOrderId = 0;

async function quote({ signal }) {
  const reply = await fetch(PRICING_URL, { signal });
  if (!reply.ok) throw new Error(`The pricing service answered ${reply.status}`);
  const { cents } = await reply.json();
  return { cents, source: 'live' };
}

async function sendReceipt(orderId) {
  await sleep(100);
  console.log(`receipt ${orderId} sent`);
}

async function checkout() {
  const orderId = ++lastOrderId;
  annotate({ orderId });
  const price = await guard('pricing', quote, {
    timeout: '2s',
    retry: 2,
    breaker: { threshold: 4, cooldown: process.env.PRICING_COOLDOWN ?? '5s' },
    fallback: () => LIST_PRICE,
  });
  // The customer does not wait for the receipt, but a shutdown does.
  go('receipt', () => sendReceipt(orderId));
  return { orderId, ...price };
}

const server = http.createServer(async (request, response) => {
  if (request.url !== '/checkout') return response.writeHead(404).end();
  const order = await checkout();
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(order));
});

server.listen(process.env.PORT ?? 3000, '127.0.0.1', () => console.log(`port ${server.address().port}`));
