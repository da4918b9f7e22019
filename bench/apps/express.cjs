const express = require('express');
const { findOrder } = require('./orders.cjs');
const { serve } = require('./serve.cjs');

const app = express();
app.get('/orders/:id', async (request, response) => {
  response.json(await findOrder(Number(request.params.id)));
});
serve(app);
