import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BatchWriter, reuse } from '../../src/sinks/traces/export/batch-writer.ts';
import { otlpJson } from '../../src/sinks/traces/export/otlp-json.ts';

const text = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('"},{"', '\\', '\ud800', 'x'.repeat(5000)));
const scalar = fc.oneof(
  text,
  fc.boolean(),
  fc.integer(),
  fc.maxSafeNat(),
  fc.constantFrom(0, 10, 2 ** 31, 0.5, 1e21, Number.NaN, -Infinity),
);
const key = fc.oneof(fc.constantFrom('a', 'b'), text);
const scopes = [undefined, { name: 'shop"', version: '1' }, { name: 'db', schemaUrl: 'https://example.test/1' }];
const record = fc.record({
  traceId: fc.constant('ab'.repeat(16)),
  spanId: fc.constant('cd'.repeat(8)),
  name: text,
  kind: fc.integer({ min: 0, max: 4 }),
  startMs: fc.constant(1_700_000_000_000.25),
  endMs: fc.constant(1_700_000_999_999.5),
  attributes: fc.dictionary(key, fc.oneof(scalar, fc.array(text, { maxLength: 3 })), { noNullPrototype: true }),
  scope: fc.constantFrom(...scopes),
});

function decode({ arrayValue, doubleValue, ...rest }) {
  if (arrayValue) return arrayValue.values.map(decode);
  return doubleValue === undefined ? Object.values(rest)[0] : Number(doubleValue);
}

test('any names and attributes come out of a batch as they went in, each span under its scope', () => {
  const writer = new BatchWriter(otlpJson);
  const survives = fc.property(fc.array(record, { minLength: 1, maxLength: 6 }), (records) => {
    for (const one of records) writer.add(one);
    const [{ scopeSpans }] = JSON.parse(Buffer.from(writer.take().body)).resourceSpans;
    const spans = scopeSpans.flatMap(({ scope, spans }) => spans.map((span) => ({ ...span, scope: scope.name })));
    expect(spans.map(({ name, kind, scope }) => [name, kind - 1, scope])).toEqual(
      records.map(({ name, kind, scope }) => [name, kind, scope?.name ?? 'firebreak']),
    );
    expect(spans.map(({ attributes }) => attributes.map((pair) => [pair.key, decode(pair.value)]))).toEqual(
      records.map(({ attributes }) => Object.entries(attributes)),
    );
    expect(spans[0]).toMatchObject({
      startTimeUnixNano: '1700000000000250000',
      endTimeUnixNano: '1700000999999500000',
    });
  });
  fc.assert(survives, { seed: 11, numRuns: 200 });
});

test('large batches keep their own spans and times while the memory of sent ones is used again', () => {
  const writer = new BatchWriter(otlpJson);
  const fill = (batch) => {
    for (let index = 0; index < 800; index++) {
      const startMs = 1_700_000_000_000 + index + 0.5;
      writer.add({ traceId: 'a', spanId: 'b', name: batch.repeat(500), kind: 1, startMs, endMs: startMs + 16 });
    }
    return writer.take().body;
  };
  const [sent, waiting] = [fill('a'), fill('b')];
  reuse(sent.buffer);
  for (const [batch, body] of Object.entries({ b: waiting, c: fill('c'), d: fill('d') })) {
    const { spans } = JSON.parse(Buffer.from(body)).resourceSpans[0].scopeSpans[0];
    expect(new Set(spans.map(({ name }) => name))).toEqual(new Set([batch.repeat(500)]));
    expect(spans[799]).toMatchObject({
      startTimeUnixNano: '1700000000799500000',
      endTimeUnixNano: '1700000000815500000',
    });
  }
});

test('memory that waits to be used again is left to the collector of garbage', async () => {
  setFlagsFromString('--expose-gc');
  const freed = new WeakRef(new ArrayBuffer(2 ** 20));
  reuse(freed.deref());
  await nextTurn();
  runInNewContext('gc')();
  expect(freed.deref()?.byteLength).toBeUndefined();
});

const plainSpan = (more) => ({ traceId: 'a', spanId: 'b', name: 'GET', kind: 1, startMs: 1e12, endMs: 1e12, ...more });

test('batches of any size may be handed over, and the large ones of all writers share their memory', () => {
  const writers = [new BatchWriter(otlpJson), new BatchWriter(otlpJson)];
  const sizes = fc.array(fc.constantFrom(10, 90_000, 200_000, 260_000, 1_200_000), { minLength: 1, maxLength: 5 });
  function send(writer, lengths) {
    for (const length of lengths) writer.add(plainSpan({ name: 'x'.repeat(length) }));
    const { body } = writer.take();
    const sent = structuredClone(body, { transfer: [body.buffer] });
    const { spans } = JSON.parse(Buffer.from(sent)).resourceSpans[0].scopeSpans[0];
    expect(spans.map(({ name }) => name.length)).toEqual(lengths);
    return sent.buffer;
  }
  const survives = fc.property(fc.nat(1), sizes, (which, lengths) => reuse(send(writers[which], lengths)));
  fc.assert(survives, { seed: 5, numRuns: 60 });

  const returned = send(writers[0], Array(800).fill(900));
  reuse(returned);
  const fresh = new BatchWriter(otlpJson);
  for (let index = 0; index < 400; index++) fresh.add(plainSpan({ name: 'x'.repeat(900) }));
  expect(fresh.take().body.buffer === returned).toBe(true);
});

const spansIn = (writer) => JSON.parse(Buffer.from(writer.take().body)).resourceSpans[0].scopeSpans[0].spans;

test('a time keeps its microseconds and the zeros among its digits', () => {
  const writer = new BatchWriter(otlpJson);
  const isExact = fc.property(fc.integer({ min: 1, max: 2e6 }), fc.nat(999_999), fc.nat(7), (upper, lower, eighths) => {
    const wholeMs = upper * 1e6 + lower;
    writer.add(plainSpan({ startMs: wholeMs + eighths / 8 }));
    expect(spansIn(writer)[0].startTimeUnixNano).toBe(String(BigInt(wholeMs) * 1_000_000n + BigInt(eighths * 125_000)));
  });
  fc.assert(isExact, { seed: 11, numRuns: 300 });
});

test('a span that cannot be written leaves the others in its batch whole', () => {
  const writer = new BatchWriter(otlpJson);
  const broken = plainSpan({ attributes: { fine: 1 }, status: { code: 1n } });
  for (const name of ['first', 'second']) {
    expect(() => writer.add(broken)).toThrow(/BigInt/);
    writer.add(plainSpan({ name }));
  }
  expect(spansIn(writer).map(({ name }) => name)).toEqual(['first', 'second']);
});

test('what an app has added to Object.prototype is no attribute', () => {
  const writer = new BatchWriter(otlpJson);
  writer.add(plainSpan({ attributes: Object.assign(Object.create({ inherited: 'x' }), { own: 'y' }) }));
  expect(spansIn(writer)[0].attributes.map(({ key }) => key)).toEqual(['own']);
});
