/** The value below which `share` of the values lie. */
export function percentile(values, share) {
  const sorted = Float64Array.from(values).sort();
  const rank = (sorted.length - 1) * share;
  const below = sorted[Math.floor(rank)];
  return below + (sorted[Math.ceil(rank)] - below) * (rank % 1);
}

export function median(values) {
  return percentile(values, 0.5);
}

export function fixed(value, digits = 0) {
  return value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** The median, then the lowest and the highest value. */
export function withSpread(values, digits = 0) {
  const middle = fixed(median(values), digits);
  if (values.length === 1) return middle;
  return `${middle} (${fixed(Math.min(...values), digits)} to ${fixed(Math.max(...values), digits)})`;
}

export function markdownTable(header, rows) {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
