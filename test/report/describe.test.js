import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { describeError } from '../../src/report/describe.ts';
import { createRedactor } from '../../src/report/redact/redactor.ts';

const redactor = createRedactor({});
const report = (thrown, stackSize = 8192) => describeError(thrown, { redactor, stackSize });
const withStack = (stack, message = 'failed') => Object.assign(new Error(message), { stack });

test('an error gives its type, code, message, fields, stack and first frame', function charge() {
  expect(report(Object.assign(new RangeError('too much'), { code: 'E_LIMIT', orderId: 7 }))).toEqual({
    type: 'RangeError',
    code: 'E_LIMIT',
    message: 'too much',
    fields: { orderId: 7 },
    stack: expect.stringMatching(/^RangeError: too much\n {4}at charge /),
    frame: { file: import.meta.filename, function: 'charge', line: expect.any(Number) },
    fingerprint: expect.stringMatching(/^[\da-f]{12}$/),
  });
});

test.each([
  [null, 'null', 'null'],
  [undefined, 'undefined', 'undefined'],
  ['oops', 'string', 'oops'],
  [7n, 'bigint', '7'],
  [Symbol('a'), 'symbol', 'Symbol(a)'],
  [{ message: 'oops' }, 'Object', 'oops'],
  [{ status: 401, token: 'a' }, 'Object', '{"status":401,"token":"REDACTED"}'],
  [Object.create(null), 'Object', ''],
  [[1, 2], 'Array', '{"value":[1,2]}'],
  [new (class NotFound extends Error {})('gone'), 'NotFound', 'gone'],
  [new DOMException('late', 'TimeoutError'), 'TimeoutError', 'late'],
  [runInNewContext('new TypeError("elsewhere")'), 'TypeError', 'elsewhere'],
])('thrown value %# has the type and message that a reader expects', (thrown, type, message) => {
  expect(report(thrown)).toMatchObject({ type, message });
});

test('getters and proxies that throw cost only what they hide', () => {
  const refuse = () => JSON.parse('{');
  const error = Object.defineProperties(new TypeError('kept'), { stack: { get: refuse }, cause: { get: refuse } });
  expect(report(error)).toMatchObject({ type: 'TypeError', message: 'kept' });
  const proxy = new Proxy({}, new Proxy({}, { get: () => refuse }));
  expect(report(new Error('kept', { cause: proxy }))).toMatchObject({ message: 'kept', cause: { type: 'Object' } });
});

test('the thrown value is not changed, and may be frozen', () => {
  const error = Object.assign(new Error('token=a', { cause: new Error('token=b') }), { job: { password: 'c' } });
  const before = inspect(error, { showHidden: true, depth: 4 });
  expect(report(error).message).toBe('token=REDACTED');
  expect(inspect(error, { showHidden: true, depth: 4 })).toBe(before);
  expect(report(Object.freeze(error)).fields).toEqual({ job: { password: 'REDACTED' } });
});

test('causes and members are reported, and are part of the stack', () => {
  const { cause, stack } = report(new Error('outer', { cause: new AggregateError([new TypeError('a'), 'b'], 'all') }));
  expect(cause.errors).toMatchObject([
    { type: 'TypeError', message: 'a' },
    { type: 'string', message: 'b' },
  ]);
  expect(stack).toMatch(
    /^Error: outer\n.*\nCaused by: AggregateError: all\n.*\nError 1 of 2: TypeError: a\n.*\nError 2 of 2: string: b$/s,
  );
});

test('both errors of a SuppressedError are reported', () => {
  const [error, suppressed] = [new Error('closing'), new Error('working')];
  const thrown = globalThis.SuppressedError
    ? new globalThis.SuppressedError(error, suppressed)
    : Object.assign(new Error(), { name: 'SuppressedError', error, suppressed });
  expect(report(thrown).errors).toMatchObject([{ message: 'closing' }, { message: 'working' }]);
});

test('a cycle of causes ends', () => {
  const error = new Error('a');
  error.cause = new Error('b', { cause: error });
  expect(report(error).cause.cause).toEqual({ type: 'Error', message: '[circular]' });
});

test('a long chain keeps its root cause, and a large aggregate says how many are missing', () => {
  const chain = Array.from({ length: 19 }).reduce((cause) => new Error('link', { cause }), new Error('root'));
  expect(report(chain).stack).toContain('Caused by (after 12 more): Error: root');
  expect(report(new AggregateError(Array(100).fill('a')))).toMatchObject({ errors: { length: 8 }, omittedErrors: 92 });
});

test('neither a long message nor a long stack pushes out the frames or the cause', () => {
  const error = new Error('word '.repeat(100_000), { cause: new RangeError('root') });
  error.stack += '\n    at again (/app/a.js:1:1)'.repeat(10_000);
  const { stack } = report(error, 1000);
  expect(stack.length).toBeLessThanOrEqual(1000);
  expect(stack).toMatch(/^Error: word.*more\]\n {4}at .*more\]\nCaused by: RangeError: root\n {4}at /s);
});

test('a stack size of 0 leaves no stack anywhere, and the same frame and fingerprint', () => {
  const error = new Error('a', { cause: new Error('b') });
  const { frame, fingerprint } = report(error);
  expect(report(error, 0)).toEqual({
    type: 'Error',
    message: 'a',
    cause: { type: 'Error', message: 'b' },
    frame,
    fingerprint,
  });
});

test('errors from one place keep their own fingerprints, in whatever order they come', () => {
  const kinds = [
    {},
    { message: 'no stock' },
    { name: 'StockError' },
    { code: 'E_STOCK' },
    { cause: new Error('inner') },
  ];
  const fingerprintOf = (kind) =>
    report(Object.assign(withStack('Error: failed\n    at a (/app/a.js:1:1)'), kind)).fingerprint;
  const first = kinds.map(fingerprintOf);
  expect(new Set(first).size).toBe(kinds.length);
  for (const [at, kind] of kinds.entries()) {
    expect([{}, kind, kind].map(fingerprintOf)).toEqual([first[0], first[at], first[at]]);
  }
});

test('a message that the app has replaced does not live on in the stack', () => {
  expect(report(withStack('Error: private words\n    at a (/app/a.js:1:1)', 'public')).stack).toBe(
    'Error: public\n    at a (/app/a.js:1:1)',
  );
});

test('text that a library adds to the stack is redacted, in any format', () => {
  expect(report(withStack('Error: failed\n    at a (/app/a.js:1:1)\nFrom: token=abc')).stack).toMatch(
    /From: token=REDACTED$/,
  );
  expect(report(withStack('a@a.js\ntoken=abc')).stack).toBe('Error: failed\na@a.js\ntoken=REDACTED');
});

test('lines of the message that read like frames are not frames', () => {
  const message = 'child said\n    at other (/other/b.js:2:2)';
  expect(report(withStack(`Error: ${message}\n    at a (/app/a.js:1:1)`, message)).frame.file).toBe('/app/a.js');
});

test.each([
  ['async Cart.pay (file:///my%20app/a.mjs?v=2:3:9)', { file: '/my app/a.mjs', function: 'Cart.pay', line: 3 }],
  ['/app/(shop)/a.js:3:9', { file: '/app/(shop)/a.js', line: 3 }],
  ['/app (old)/a.js:3:9', { file: '/app (old)/a.js', line: 3 }],
  [
    'new Cart (C:\\Program Files (x86)\\a.js:3:9)',
    { file: 'C:\\Program Files (x86)\\a.js', function: 'new Cart', line: 3 },
  ],
])("the app's first frame is found in %j, below those of others", (line, frame) => {
  const others = ['JSON.parse (<anonymous>)', 'a (node:fs:1:1)', 'b (C:\\app\\node_modules\\b\\b.js:1:1)'];
  expect(report(withStack(['Error: failed', ...others, line].join('\n    at '))).frame).toEqual(frame);
});

test("a secret in one error's field is removed from another's message", () => {
  const cause = { config: { method: 'get', url: '/', headers: { authorization: 'Bearer q7Zk2Lw9' } } };
  expect(report(new Error('q7Zk2Lw9 was refused', { cause })).stack).toMatch(/^Error: REDACTED was refused/);
});
