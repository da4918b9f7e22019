const FLAT_RATE = { cents: 490, source: 'flat rate' };

/** Asks the service at SHIPPING_URL, if there is one. */
export async function quoteShipping(country) {
  const { SHIPPING_URL } = process.env;
  if (!SHIPPING_URL) return FLAT_RATE;
  const url = new URL(`/quotes/${encodeURIComponent(country)}`, SHIPPING_URL);
  const response = await fetch(url, { signal: AbortSignal.timeout(5000) });
  const body = await response.text();
  if (!response.ok) throw new Error(`The shipping service answered ${response.status}`);
  return JSON.parse(body);
}
