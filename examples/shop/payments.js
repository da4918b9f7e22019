import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

// A stand-in for a payment provider's client. It sends nothing.
const ENDPOINT = 'https://pay.example/charges?api_key=tea-for-two-4711';

class PaymentError extends Error {
  name = 'PaymentError';
}

export async function charge({ cents, paymentMethod }) {
  await sleep(20);
  // Like many HTTP clients, it puts the whole address into its error.
  if (paymentMethod === 'expired-card') throw new PaymentError(`402 from ${ENDPOINT}`);
  return { receipt: randomUUID(), cents };
}
