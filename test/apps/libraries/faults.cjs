// What the apps of this folder have in common.
const waiting = [];

function fail() {
  throw new TypeError('the shelf is empty');
}

module.exports = {
  fail,
  /** Throws where no framework can see it, and never settles. */
  failLater: () => new Promise(() => setTimeout(fail, 1)),
  withStatus: (status) => Object.assign(new Error(`status ${status}`), { status, statusCode: status }),
  /** Settles when `release` is called. */
  hold() {
    console.log(`holding ${waiting.length + 1}`);
    return new Promise((resolve) => waiting.push(resolve));
  },
  release() {
    for (const resolve of waiting.splice(0)) resolve();
    return 'released';
  },
  /** A body that fails after its first part. */
  async *brokenBody() {
    yield 'first part';
    await new Promise((resolve) => setTimeout(resolve, 50));
    fail();
  },
  exportOf: (loaded) => loaded.default ?? loaded,
  listen: (server) => server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}`)),
};
