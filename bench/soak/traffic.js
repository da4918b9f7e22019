import { seeded, shuffled } from '../rig/shuffle.js';
import { SECRET, VISITS } from './visits.js';

const MAX_EXAMPLES = 5;

/** Deals the visits as from a shuffled deck, so that each pass holds the rarest one too. */
function* deal(names, seed) {
  const random = seeded(seed);
  const deck = names.flatMap((name) => Array(VISITS[name].share).fill(name));
  for (;;) yield* shuffled(deck, random);
}

export function addTo(counts, key, amount = 1) {
  counts.set(key, (counts.get(key) ?? 0) + amount);
}

/** Sends visits in the order that the seed gives, and keeps the books on what it sent and what went wrong. */
export class Traffic {
  sent = 0;
  /** By origin, boundary and outcome. */
  failures = new Map();
  #wrong = { innocent: { count: 0, examples: [] }, failing: { count: 0, examples: [] } };
  #deck;

  constructor(seed, names = Object.keys(VISITS)) {
    this.#deck = deal(names, seed);
  }

  takeTurn = async (connection) => {
    const name = this.#deck.next().value;
    const { route, client, isRight, failure, requests = 1 } = VISITS[name];
    this.sent += requests;
    const serial = this.sent;
    if (failure) addTo(this.failures, failure);
    const answer = await client(connection, `/${route}/${serial}?token=${SECRET}`);
    if (isRight(answer, serial)) return;
    const wrong = this.#wrong[failure ? 'failing' : 'innocent'];
    if (wrong.count++ >= MAX_EXAMPLES) return;
    wrong.examples.push(
      `request ${serial} (${name}) got ${answer.head.split('\r', 1)[0]}: ${answer.body.slice(0, 60)}`,
    );
  };

  /** Of the `innocent` or the `failing` requests: whether all got the answer that they were owed. */
  verdictOn(kind) {
    const { count, examples } = this.#wrong[kind];
    return { isOk: count === 0, seen: [`${count} wrong answers`, ...examples].join('; ') };
  }
}
