const MAX_MINUTES = 24 * 60;

export function parseMinutes(text) {
  const minutes = Number(text);
  if (minutes > 0 && minutes <= MAX_MINUTES) return minutes;
  throw new TypeError(`--minutes is "${text}". It must be a number above 0 and at most ${MAX_MINUTES}.`);
}

/** Aborts after `minutes`, or when the process is told to stop. */
export function timeLimit(minutes) {
  const controller = new AbortController();
  const stop = () => controller.abort();
  setTimeout(stop, minutes * 60_000).unref();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
  return controller.signal;
}
