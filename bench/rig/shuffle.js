/** A linear congruential generator, with the constants of Numerical Recipes. */
export function seeded(seed) {
  let state = seed >>> 0;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

export function shuffled(list, random) {
  const deck = [...list];
  for (let top = deck.length - 1; top > 0; top--) {
    const drawn = random(top + 1);
    [deck[top], deck[drawn]] = [deck[drawn], deck[top]];
  }
  return deck;
}
