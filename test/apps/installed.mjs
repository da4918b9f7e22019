// Run by .ci/try-install in a folder that has nothing but the installed package. It touches each lazily loaded part.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { guard, metricsRegistry } from 'firebreak/api';

const server = createServer((req, res) => (req.url === '/bug' ? setImmediate(() => null.price) : res.end()));
await once(server.listen(0, '127.0.0.1'), 'listening');
const statusOf = async (path) => (await fetch(`http://127.0.0.1:${server.address().port}${path}`)).status;

assert.deepEqual([await statusOf('/bug'), await statusOf('/ok')], [500, 200]);
assert.equal(await guard('sum', () => 1 + 1, { retry: 2 }), 2);
assert.match(await metricsRegistry().metrics(), /firebreak_errors_total\{.*outcome="contained".*\} 1/);
server.close();
console.log('contained');
