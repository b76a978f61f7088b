import type { CreditsService, Owner } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { day, useLedger } from '../support/suite-ledger';

/** Starts moving 100 expiring credits, and returns the step that finishes the move. */
type Detour = (credits: CreditsService, a: Owner, b: Owner) => Promise<() => Promise<unknown>>;

const longHold = { expiresAt: day(15) };

const detours: Record<string, Detour> = {
  'a released hold': async (credits, a) => {
    const hold = await credits.hold(a, 100, longHold);
    return () => credits.release(a, hold.id);
  },
  'a lapsed hold': async (credits, a) => {
    await credits.hold(a, 100, longHold);
    return () => credits.history(a);
  },
  'a partly captured hold': async (credits, a) => {
    const hold = await credits.hold(a, 100, longHold);
    return () => credits.capture(a, hold.id, { amount: 1 });
  },
  'a refunded deduction': async (credits, a) => {
    const spent = await credits.deduct(a, 100);
    return () => credits.refund(a, spent.id);
  },
  'a refunded capture': async (credits, a) => {
    const hold = await credits.hold(a, 100, longHold);
    return async () => credits.refund(a, (await credits.capture(a, hold.id)).id);
  },
  'a transfer there and back': async (credits, a, b) => {
    await credits.transfer(a, b, 100);
    await credits.transfer(b, a, 60);
    return () => credits.history(b);
  },
  'a transfer to oneself': async (credits, a) => {
    await credits.transfer(a, a, 100);
    return () => credits.history(a);
  },
  'a transfer that the recipient spends and is refunded': async (credits, a, b) => {
    await credits.transfer(a, b, 100);
    const spent = await credits.deduct(b, 100);
    return () => credits.refund(b, spent.id);
  },
};

describe.each(twoEngines)('expiring credit never becomes lasting credit on $name', (engine) => {
  const t = useLedger(engine);

  describe.each([
    ['before', 5],
    ['after', 12],
  ])('when finished %s the expiry', (_, finishDay) => {
    it.each(Object.entries(detours))('through %s', async (_name, detour) => {
      const [a, b] = [newOwner(), newOwner()];
      await t.credits.add(a, 100, { expiresAt: day(10) });
      await t.credits.add(a, 7);
      const finish = await detour(t.credits, a, b);
      t.clock.set(day(finishDay));
      await finish();
      t.clock.set(day(20));
      expect(await t.credits.balances([a, b])).toEqual([7, 0]);
    });
  });
});
