import { getEventListeners } from 'node:events';
import { describe, expect, test, vi } from 'vitest';
import { abortRequest, go, group, guard } from '../../src/api.ts';
import { aborted, coded, never, stage, throwing, turn, watch } from './stage.js';

describe('group', () => {
  test('results keep the order of the members, and no more than the limit run at once', async () => {
    const { clock } = stage();
    let running = 0;
    let most = 0;
    const member = (ms) => async () => {
      most = Math.max(most, ++running);
      await new Promise((resolve) => clock.after(ms, resolve));
      running--;
      return ms;
    };
    const result = watch(group('g', new Set([50, 10, 30, 20, 5].map(member)), { limit: 2 }));
    await clock.advance(200);
    expect([result.value, most]).toEqual([[50, 10, 30, 20, 5], 2]);
  });

  test('no members give no results', async () => {
    expect(await group('g', [], { limit: Infinity })).toEqual([]);
  });

  test('the first failure aborts the others, waits for their cleanup and starts no more', async () => {
    const { failures } = stage();
    const error = new Error('first');
    const order = [];
    const slow = async ({ signal, defer }) => {
      defer(() => turn().then(() => order.push('cleaned')));
      await aborted(signal);
      order.push('aborted');
      signal.throwIfAborted();
    };
    const unstarted = vi.fn();
    await expect(group('g', [slow, never, throwing(error), unstarted], { limit: 3 })).rejects.toBe(error);
    expect(order).toEqual(['aborted', 'cleaned']);
    expect(unstarted).not.toHaveBeenCalled();
    expect(failures).toMatchObject([{ value: error, metadata: { index: 2 } }]);
  });

  test('collect runs all, and gives the failures in the order of the members, each recorded once', async () => {
    const { failures } = stage();
    const [slow, quick, last] = [new Error('slow'), new Error('quick'), vi.fn()];
    const members = [() => turn().then(throwing(slow)), throwing(quick), last];
    const error = await guard('outer', () => group('g', members, { collect: true, limit: 2 })).catch((all) => all);
    expect(error).toBeInstanceOf(AggregateError);
    expect([error.message, error.errors]).toEqual(['2 of 3 members of "g" failed', [slow, quick]]);
    expect([last.mock.calls.length, failures.length]).toEqual([1, 2]);
  });

  test('collect does not swallow abortRequest', async () => {
    stage();
    await expect(group('g', [never, throwing(abortRequest)], { collect: true })).rejects.toBe(abortRequest);
  });

  test("the caller's signal ends the group with its reason, and keeps no listener", async () => {
    stage();
    const caller = new AbortController();
    const result = group('g', [never, never, never], { signal: caller.signal, collect: true, limit: 2 });
    caller.abort('enough');
    await expect(result).rejects.toBe('enough');
    expect(getEventListeners(caller.signal, 'abort')).toEqual([]);
  });

  test('timeout and retry apply to each member', async () => {
    const { clock } = stage();
    const flaky = ({ attempt }) => (attempt === 1 ? never() : attempt);
    const result = watch(group('g', [flaky, () => 1], { timeout: 10, retry: 2 }));
    await clock.advance(200);
    expect(result.value).toEqual([2, 1]);
  });

  test('a member that is no function is named, and nothing starts', async () => {
    const first = vi.fn();
    await expect(group('g', [first, Promise.resolve()])).rejects.toThrow(/Member 1 given to group\(\)/);
    await expect(group('g', first)).rejects.toThrow(/members given to group\(\)/);
    await expect(group('g', [first], { limit: 0 })).rejects.toThrow(/option limit of group\(\)/);
    expect(first).not.toHaveBeenCalled();
  });
});

describe('go', () => {
  test('a failure is recorded with its metadata, goes to onError, and leaves the starter alone', async () => {
    const { failures, results } = stage();
    const error = new Error('boom');
    const onError = vi.fn();
    await guard('starter', () => go('audit', throwing(error), { metadata: { order: 7 }, onError }).done);
    expect(failures).toMatchObject([{ value: error, name: 'audit', outcome: 'contained', metadata: { order: 7 } }]);
    expect(onError.mock.calls).toEqual([[error]]);
    expect(results).toEqual(['audit failed', 'starter ok']);
  });

  test('onError is called only after the last attempt', async () => {
    const { clock } = stage();
    const onError = vi.fn();
    go('audit', throwing(coded('EPIPE')), { retry: 3, onError });
    await clock.advance(1000);
    expect(onError).toHaveBeenCalledOnce();
  });

  test('an onError that throws is logged, and one that hangs is left behind', async () => {
    const { clock, notices, stillOpen } = stage();
    await go('audit', throwing('a'), { onError: throwing(new Error('hook')) }).done;
    expect(notices).toMatchObject([{ once: 'hook task onError' }]);
    go('audit', throwing('a'), { onError: never });
    await clock.advance(5000);
    expect(stillOpen()).toEqual([]);
  });

  test('a wrong option throws', () => {
    expect(() => go('audit', never, { onErorr() {} })).toThrow(/Did you mean onError\?/);
  });
});
