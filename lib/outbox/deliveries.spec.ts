import { performance } from 'node:perf_hooks';
import { Logger } from '@nestjs/common';
import { EventEmitter2 } from '@nestjs/event-emitter';
import type { CashflowEvent } from '../journal/model/event';
import { Deliveries } from './deliveries';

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
