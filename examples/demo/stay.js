import { send } from '../traffic/client.js';
import { describeTally, flow } from '../traffic/flow.js';
import { buggy } from '../traffic/requests.js';
import { timeLimit } from '../traffic/time-limit.js';
import { startReceiver } from './receiver.js';
import { startUnderAgent } from './service.js';

/** Keeps the shop and the service that it calls under traffic, until Ctrl-C or for `minutes`. */
export async function stay(minutes) {
  const receiver = await startReceiver();
  const shipping = await startUnderAgent('shipping', receiver);
  const shop = await startUnderAgent('shop', receiver, { SHIPPING_URL: shipping.origin });
  // So that the page has something to show at the first look.
  await Promise.all(buggy.map((request) => send(shop.origin, request)));

  const limit = timeLimit(minutes);
  console.log(`The shop and its shipping service run under firebreak. One request in twenty meets a bug.

  errors page   ${shop.admin}/errors
  metrics       ${shop.admin}/metrics
  the shop      ${shop.origin}/products

  shipping's errors page, with a breaker and a worker: ${shipping.admin}/errors

Ctrl-C stops it. It ends by itself after ${minutes} min.`);

  const death = new AbortController();
  for (const service of [shop, shipping]) service.ended.then(() => death.abort(service));
  const tally = await flow(shop.origin, { signal: AbortSignal.any([limit, death.signal]) });
  await Promise.all([shop.stop(), shipping.stop()]);
  console.log(`\n${describeTally(tally)}`);
  if (limit.aborted) return;
  const { name, stderr } = death.signal.reason;
  throw new Error(`examples/${name} ended early. The end of its stderr:\n${stderr.slice(-2000)}`);
}
