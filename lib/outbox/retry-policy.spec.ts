import { failureOf, MAX_ATTEMPTS } from './retry-policy';

const event = { ownerKey: '', id: '', name: '', weight: 1, lastError: null, deadAtMs: null };

describe('failureOf', () => {
  it('doubles the delay up to an hour, and then gives up', () => {
    const delays = Array.from(
      { length: MAX_ATTEMPTS },
      (_, index) => failureOf({ ...event, attempts: index + 1 }, 'no', 0).retryAtMs,
    );
    const seconds = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 3600, 3600];
    expect(delays).toEqual([...seconds.map((it) => it * 1000), null]);
  });

  it.each([
    ['a string', 'a string'],
    [new Error('an error'), 'an error'],
    [undefined, 'undefined'],
    [Object.create(null), 'an object'],
  ])('describes %p', (thrown, error) => {
    expect(failureOf({ ...event, attempts: 1 }, thrown, 0)).toMatchObject({ error });
  });
});
