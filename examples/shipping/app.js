// The service that the shop asks for shipping rates. Unlike the shop, it uses firebreak's library.
import { once } from 'node:events';
import express from 'express';
import { guard, supervise } from 'firebreak/api';
import { askCourier, askPost, subscribeToScans } from './carriers.js';

const countries = new Map([
  ['de', { zone: 1 }],
  ['us', { zone: 2 }],
  ['jp', { zone: 3 }],
]);
const places = new Map();

function findCountry(code, callback) {
  setTimeout(() => callback(countries.get(code)), 5);
}

function quote(zone) {
  if (zone === 1) return guard('post', ({ signal }) => askPost(zone, signal), { timeout: 1000, retry: 3 });
  return guard('courier', ({ signal }) => askCourier(zone, signal), {
    timeout: 1000,
    breaker: true,
    fallback: () => ({ cents: 1200 * zone, source: 'list price' }),
  });
}

async function trackParcels({ signal, defer }) {
  const unsubscribe = subscribeToScans((line) => {
    // Bug: a line may be cut short. The throw ends this run of the worker, and another begins.
    const { parcel, place } = JSON.parse(line);
    places.set(String(parcel), place);
  });
  defer(unsubscribe);
  await once(signal, 'abort');
}

const app = express();

app.get('/quotes/:country', (req, res, next) => {
  findCountry(req.params.country, (country) => {
    // Bug: the country may be unknown. The shop's request fails too, in the same trace.
    quote(country.zone).then((rate) => res.json(rate), next);
  });
});

app.get('/parcels/:number', (req, res) => {
  res.json({ place: places.get(req.params.number) ?? 'unknown' });
});

const server = app.listen(Number(process.env.PORT ?? 3001), process.env.HOST ?? '127.0.0.1', (error) => {
  if (error) throw error;
  supervise('tracking', trackParcels);
  console.log(`Shipping listens on port ${server.address().port}`);
});
