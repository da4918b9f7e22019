function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (const [line, letter] of [...from].entries()) {
    const next = [line + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = Number(row[column]) + (letter === to[column] ? 0 : 1);
      next.push(Math.min(replace, Number(row[column + 1]) + 1, Number(next[column]) + 1));
    }
    row = next;
  }
  return Number(row[to.length]);
}

/** The known name that a mistyped one most likely meant. */
export function nearest(typed: string, known: readonly string[]): string | undefined {
  const wanted = typed.slice(0, 100).toLowerCase();
  const distances = known.map((name) => editDistance(wanted, name.toLowerCase()));
  return known[distances.indexOf(Math.min(...distances))];
}
