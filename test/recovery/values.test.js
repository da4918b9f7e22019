import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { abortRequest, as, attempt, fatal, is, isTransient, must, RecoveredError, wrap } from '../../src/api.ts';
import { freePort } from '../support/wait.js';
import { coded, throwing } from './stage.js';

class NotFound extends Error {}

describe('attempt and must', () => {
  const error = new Error('boom');

  test('synchronous work gives its pair synchronously', () => {
    expect(attempt(() => 0)).toEqual([undefined, 0]);
    expect(attempt(throwing(error))).toEqual([error, undefined]);
  });

  test('asynchronous work and promises give a promise of the pair', async () => {
    expect(await attempt(async () => 1)).toEqual([undefined, 1]);
    expect(await attempt(() => Promise.reject(error))).toEqual([error, undefined]);
    expect(await attempt(Promise.reject(error))).toEqual([error, undefined]);
  });

  test.each([null, undefined, 0, '', false, { status: 404 }])('a thrown %j is still an error', (value) => {
    const [given] = attempt(throwing(value));
    expect(given).toBeInstanceOf(RecoveredError);
    expect(given.value).toBe(value);
  });

  test('an error of another realm is not wrapped', () => {
    const foreign = runInNewContext('new Error("far")');
    expect(attempt(throwing(foreign))[0]).toBe(foreign);
  });

  test('fatal errors and abortRequest are thrown on', async () => {
    const marked = wrap(fatal(new Error('corrupt')), 'loading');
    expect(() => attempt(throwing(marked))).toThrow(marked);
    await expect(attempt(Promise.reject(abortRequest))).rejects.toBe(abortRequest);
  });

  test('must gives the value or throws the error', async () => {
    expect([must([undefined, 1]), must([null, 2]), await must(attempt(async () => 3))]).toEqual([1, 2, 3]);
    expect(() => must([error, undefined])).toThrow(error);
    await expect(must(attempt(Promise.reject(error)))).rejects.toBe(error);
  });

  test('a wrong argument is a TypeError, and no pair', () => {
    expect(() => attempt(5)).toThrow(/work given to attempt\(\)/);
    expect(() => must('ab')).toThrow(/pair given to must\(\)/);
  });
});

describe('wrap, is and as', () => {
  test('wrap adds a message and fields, and its stack starts at the caller', () => {
    const cause = new Error('inner');
    const wrapped = wrap(cause, 'saving the order', { orderId: 7 });
    expect(wrapped).toMatchObject({ message: 'saving the order', cause, orderId: 7 });
    expect(wrapped.stack.split('\n')[1]).toContain('values.test.js');
  });

  test('fields replace neither the cause, the message nor the prototype', () => {
    const wrapped = wrap('inner', 'outer', JSON.parse('{"cause":1,"message":2,"__proto__":{}}'));
    expect([wrapped.cause, wrapped.message, wrapped instanceof Error]).toEqual(['inner', 'outer', true]);
  });

  test('is finds a class, a code, a name or a sentinel through causes and aggregates', () => {
    const sentinel = new NotFound();
    const error = wrap(new AggregateError([coded('EPIPE'), wrap(sentinel, 'deep')]), 'top');
    const found = [NotFound, 'EPIPE', 'AggregateError', sentinel].map((target) => is(error, target));
    const absent = [RangeError, 'ENOENT', new NotFound()].map((target) => is(error, target));
    expect([found, absent]).toEqual([Array(4).fill(true), Array(3).fill(false)]);
  });

  test('as gives the nearest match', () => {
    const [near, far] = [new NotFound('near'), new NotFound('far')];
    expect(as(new AggregateError([wrap(far, 'deep'), near]), NotFound)).toBe(near);
    expect(as(null, NotFound)).toBeUndefined();
    expect(as(near, RecoveredError)).toBeUndefined();
  });

  test('cycles, endless causes and values that cannot be read end the search', () => {
    const cycle = new Error('cycle');
    cycle.cause = cycle;
    const endless = () => Object.defineProperty({}, 'cause', { get: endless });
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    for (const value of [cycle, endless(), proxy, { errors: proxy }]) {
      expect([is(value, NotFound), is(value, 'EPIPE')]).toEqual([false, false]);
    }
  });

  test('a target that is missing is a TypeError, not a match', () => {
    expect(() => is(new Error('boom'), undefined)).toThrow(TypeError);
    expect(() => as(new Error('boom'), () => true)).toThrow(/must be a class/);
  });

  test('a refused fetch is transient, and a missing file is not', async () => {
    const [refused] = await attempt(fetch(`http://127.0.0.1:${await freePort()}`));
    expect([isTransient(refused), isTransient(coded('ENOENT'))]).toEqual([true, false]);
  });
});
