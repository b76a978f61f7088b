import { performance } from 'node:perf_hooks';
import { Logger } from '@nestjs/common';
import { EventEmitter2 } from '@nestjs/event-emitter';
import type { CashflowEvent } from '../journal/model/event';
import { Deliveries, failureOf, MAX_ATTEMPTS } from './deliveries';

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

const row = {
  ownerKey: '',
  name: 'event',
  attempts: 1,
  lastError: null,
  deadAtMs: null,
  isClaimed: false,
};
const stored = (id: string, weight = 1) => ({ ...row, id, weight });

function withStuckListener() {
  const emitter = new EventEmitter2();
  emitter.on('event', (): unknown => new Promise(() => {}));
  return new Deliveries(emitter);
}

const start = (deliveries: Deliveries, event: ReturnType<typeof stored>) =>
  deliveries.claim(deliveries.start(event, {} as CashflowEvent, () => {}));

describe('Deliveries', () => {
  afterEach(() => jest.restoreAllMocks());

  it('takes large events a few at a time, and never one that it is delivering', () => {
    const deliveries = withStuckListener();
    expect(deliveries.fitting([stored('a', 20_000), stored('b')])).toMatchObject([{ id: 'a' }]);
    start(deliveries, stored('a', 6000));
    const due = [stored('a', 6000), stored('b', 6000), stored('c')];
    expect(deliveries.fitting(due)).toMatchObject([{ id: 'b' }]);
  });

  it('fails an attempt whose listener takes more than five minutes', () => {
    jest.spyOn(Logger.prototype, 'error').mockImplementation();
    const now = jest.spyOn(performance, 'now').mockReturnValue(0);
    const deliveries = withStuckListener();
    start(deliveries, stored('a'));
    const outcomeAt = (ms: number) => {
      now.mockReturnValue(ms);
      deliveries.failOverdue();
      return deliveries.claimed()[0]?.outcome;
    };
    expect(outcomeAt(299_000)).toBeUndefined();
    expect(outcomeAt(301_000)).toMatchObject({ error: expect.stringContaining('5 minutes') });
  });
});
