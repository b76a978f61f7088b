import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { useLedger } from '../support/suite-ledger';
import type { CreditsService } from 'nestjs-cashflow';

describe.each(engines)('parallel credit operations on $name', (engine) => {
  const t = useLedger(engine);
  type Work = (credits: CreditsService) => Promise<unknown>;

  // Calls that commit by themselves can be ordered inside the process. Only separate transactions
  // put the database's own locks to the test.
  describe.each([
    ['committing by themselves', (work: Work) => work(t.credits)],
    [
      'each in a transaction of its own',
      (work: Work) => t.ledger.transaction((manager) => work(t.credits.using(manager))),
    ],
  ])('%s', (_, run) => {
    it('lets exactly 100 of 200 deductions of 1 from 100 succeed', async () => {
      const owner = newOwner();
      await t.credits.add(owner, 100);
      const outcomes = await tally(times(200, () => run((credits) => credits.deduct(owner, 1))));
      expect(outcomes).toEqual({ ok: 100, InsufficientCreditsException: 100 });
      const entries = await t.credits.history(owner, { limit: 1000 });
      expect(entries.map((entry) => entry.runningBalance)).toEqual(times(101, (n) => n));
    });

    it('leaves 100 after ten first adds of 10 to a new owner', async () => {
      const owner = newOwner();
      await Promise.all(times(10, () => run((credits) => credits.add(owner, 10))));
      expect(await t.credits.balance(owner)).toBe(100);
    });

    it('completes fifty transfers each way between two owners', async () => {
      const [a, b] = [newOwner(), newOwner()];
      await Promise.all([t.credits.add(a, 100), t.credits.add(b, 100)]);
      const transfers = times(100, (n) =>
        run((credits) => (n % 2 ? credits.transfer(a, b, 2) : credits.transfer(b, a, 1))),
      );
      expect(await tally(transfers)).toEqual({ ok: 100 });
      expect(await t.credits.balances([a, b])).toEqual([50, 150]);
    });

    it('completes transfers around a ring', async () => {
      const ring = times(5, () => newOwner());
      await Promise.all(ring.map((owner) => t.credits.add(owner, 10)));
      const transfers = times(50, (n) =>
        run((credits) => credits.transfer(ring[n % 5]!, ring[(n + 1) % 5]!, 1)),
      );
      expect(await tally(transfers)).toEqual({ ok: 50 });
      expect(await t.credits.balances(ring)).toEqual([10, 10, 10, 10, 10]);
    });

    it('gives one key to one of ten different first requests', async () => {
      const owner = newOwner();
      const adds = times(10, (n) =>
        run((credits) => credits.add(owner, n + 1, { idempotencyKey: 'key' })),
      );
      expect(await tally(adds)).toEqual({ ok: 1, IdempotencyConflictException: 9 });
    });

    it('refuses ten first deductions from a new owner for lack of credit alone', async () => {
      const owner = newOwner();
      const outcomes = await tally(times(10, () => run((credits) => credits.deduct(owner, 1))));
      expect(outcomes).toEqual({ InsufficientCreditsException: 10 });
    });

    it('settles a hold once and refunds a deduction once', async () => {
      const owner = newOwner();
      await t.credits.add(owner, 100);
      const [hold, spent] = [await t.credits.hold(owner, 10), await t.credits.deduct(owner, 40)];
      const outcomes = await tally([
        ...times(4, () => run((credits) => credits.capture(owner, hold.id))),
        ...times(4, () => run((credits) => credits.refund(owner, spent.id))),
      ]);
      expect(outcomes).toEqual({ ok: 2, HoldSettledException: 3, RefundExceededException: 3 });
      expect(await t.credits.balance(owner)).toBe(90);
    });
  });
});
