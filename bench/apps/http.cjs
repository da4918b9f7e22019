const { findOrder } = require('./orders.cjs');
const { serve } = require('./serve.cjs');

serve(async (request, response) => {
  const order = await findOrder(Number.parseInt(request.url.slice('/orders/'.length), 10));
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify(order));
});
