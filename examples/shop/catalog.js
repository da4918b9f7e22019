import { setTimeout as sleep } from 'node:timers/promises';

// Timers stand in for the round trips to a database.
const QUERY_MS = 10;

const products = [
  { id: '1', name: 'Kettle', cents: 3900 },
  { id: '2', name: 'Teapot', cents: 2450 },
  { id: '3', name: 'Mug', cents: 800 },
];

export function listProducts() {
  return sleep(QUERY_MS, products);
}

export function findProduct(id, callback) {
  const product = products.find((candidate) => candidate.id === id);
  setTimeout(() => callback(product), QUERY_MS);
}
