import {
  IdempotencyConflictException,
  InsufficientCreditsException,
  InvalidInputException,
  RefundExceededException,
  wasReplayed,
} from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { day, useVerifiedLedger } from '../support/suite-ledger';

describe.each(twoEngines)('credit that is short, on $name', (engine) => {
  const wallets = { invoiced: { overdraftLimit: 500 } };
  const t = useVerifiedLedger(engine, { cashflow: { credits: { wallets } } });

  async function with10() {
    const owner = newOwner();
    return { owner, added: await t.credits.add(owner, 10) };
  }

  const ask12 = {
    async deduct(details: object) {
      const { owner } = await with10();
      return { owner, call: () => t.credits.deduct(owner, 12, details) };
    },
    async capture(details: object) {
      const { owner } = await with10();
      const hold = await t.credits.hold(owner, 4);
      return { owner, call: () => t.credits.capture(owner, hold.id, { amount: 12, ...details }) };
    },
    async reverse(details: object) {
      const owner = newOwner();
      const added = await t.credits.add(owner, 12);
      await t.credits.deduct(owner, 2);
      return { owner, call: () => t.credits.reverse(owner, added.id, details) };
    },
  };

  describe.each(Object.entries(ask12))('a %s of 12 with 10 there', (kind, prepare) => {
    it.each([{}, { ifShort: 'refuse' }])('is refused under %p', async (details) => {
      const { call } = await prepare(details);
      const error = await call().catch((it: unknown) => it);
      expect(error).toBeInstanceOf(InsufficientCreditsException);
      expect(error).toMatchObject({ requested: 12, available: 10 });
    });

    it.each([
      ['partial', 10, 0],
      ['debt', 12, -2],
    ])('under %p takes %d, leaves %d and can be repeated', async (ifShort, amount, left) => {
      const { owner, call } = await prepare({ ifShort, idempotencyKey: kind });
      const first = await call();
      expect(first).toMatchObject({ amount, runningBalance: left });
      await t.credits.add(owner, 100);
      const again = await call();
      expect([again, wasReplayed(again)]).toEqual([first, true]);
      expect(await t.credits.balance(owner)).toBe(100 + left);
    });

    it('names the choices for an unknown ifShort', async () => {
      const { call } = await prepare({ ifShort: 'overdraw' });
      await expect(call()).rejects.toThrow(InvalidInputException);
      await expect(call()).rejects.toThrow("'refuse', 'partial', 'debt'");
    });
  });

  it('writes a partial deduct of 0, so that its key is remembered', async () => {
    const owner = newOwner();
    const details = { ifShort: 'partial', idempotencyKey: 'job' } as const;
    const first = await t.credits.deduct(owner, 5, details);
    expect(first).toMatchObject({ kind: 'deduct', amount: 0, runningBalance: 0 });
    await t.credits.add(owner, 10);
    expect(await t.credits.deduct(owner, 5, details)).toEqual(first);
    await expect(t.credits.deduct(owner, 6, details)).rejects.toThrow(IdempotencyConflictException);
    await expect(t.credits.refund(owner, first.id)).rejects.toThrow(RefundExceededException);
    expect(await t.credits.balance(owner)).toBe(10);
  });

  it('shares out exactly what is there among racing partial deducts', async () => {
    const { owner } = await with10();
    const taken = await Promise.all(
      times(6, () => t.credits.deduct(owner, 3, { ifShort: 'partial' })),
    );
    expect(taken.map(({ amount }) => amount).sort()).toEqual([0, 0, 1, 3, 3, 3]);
  });

  it('takes a partial deduct down to the overdraft, and a debt past it', async () => {
    const [credits, owner] = [t.credits.wallet('invoiced'), newOwner()];
    expect(await credits.deduct(owner, 600, { ifShort: 'partial' })).toMatchObject({ amount: 500 });
    await credits.deduct(owner, 7, { ifShort: 'debt' });
    expect(await credits.deduct(owner, 1, { ifShort: 'partial' })).toMatchObject({
      amount: 0,
      runningBalance: -507,
    });
  });

  it.each<[string, (owner: ReturnType<typeof newOwner>) => Promise<unknown>]>([
    ['an expiring add', (owner) => t.credits.add(owner, 10, { expiresAt: day(1) })],
    [
      'an allowance',
      (owner) => t.credits.setAllowance(owner, { amount: 10, every: 'week', endsAt: day(1) }),
    ],
    [
      'a transfer',
      async (owner) => {
        const sender = newOwner();
        await t.credits.add(sender, 10, { expiresAt: day(1) });
        await t.credits.transfer(sender, owner, 10);
      },
    ],
  ])('pays a debt below the floor once, from %s', async (_name, inflow) => {
    const owner = newOwner();
    await t.credits.deduct(owner, 2, { ifShort: 'debt' });
    await inflow(owner);
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: 8,
      grants: [{ remaining: 8 }],
    });
    t.clock.set(day(1));
    expect(await t.credits.balance(owner)).toBe(0);
  });

  it('pays no debt from credit that expired before it came back', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10, { expiresAt: day(1) });
    const { id } = await t.credits.deduct(owner, 10);
    t.clock.set(day(2));
    await t.credits.deduct(owner, 4, { ifShort: 'debt' });
    await t.credits.refund(owner, id);
    expect(await t.credits.balance(owner)).toBe(-4);
  });

  it('refuses to foretell more than 25,000 renewals of a wallet in debt', async () => {
    const owner = newOwner();
    await t.credits.setAllowance(owner, { amount: 0.01, every: 'hour' });
    await t.credits.deduct(owner, 100_000, { ifShort: 'debt' });
    expect(await t.credits.balanceAt(owner, day(1))).toBe(-99_999.75);
    await expect(t.credits.balanceAt(owner, '9999-01-01')).rejects.toThrow(
      /an instant before 2032-11/,
    );
    await t.credits.cancelAllowance(owner, { when: 'now' });
  });

  it('lets an expiring grant stand beside a debt within the overdraft', async () => {
    const [credits, owner] = [t.credits.wallet('invoiced'), newOwner()];
    await credits.deduct(owner, 100);
    await credits.add(owner, 150, { expiresAt: day(1) });
    expect(await credits.summary(owner)).toMatchObject({
      balance: 50,
      grants: [{ remaining: 150 }],
    });
    t.clock.set(day(1));
    expect(await credits.balance(owner)).toBe(-100);
    await credits.add(owner, 120, { priority: 1 });
    expect(await credits.summary(owner)).toMatchObject({
      balance: 20,
      grants: [{ remaining: 20 }],
    });
  });

  it('pays from an expiring grant only the part of a debt that is below the floor', async () => {
    const [credits, owner] = [t.credits.wallet('invoiced'), newOwner()];
    await credits.deduct(owner, 530, { ifShort: 'debt' });
    await credits.add(owner, 100, { expiresAt: day(1) });
    expect(await credits.summary(owner)).toMatchObject({
      balance: -430,
      grants: [{ remaining: 70 }],
    });
    expect(await credits.balanceAt(owner, day(1))).toBe(-500);
  });

  it('includes 5,000 a month, and keeps the rest to be invoiced', async () => {
    const [credits, owner] = [t.credits.wallet('invoiced'), newOwner()];
    await credits.setAllowance(owner, { amount: 5000, every: 'month' });
    await credits.deduct(owner, 5300);
    t.clock.set('2030-06-01');
    expect(await credits.summary(owner)).toMatchObject({
      balance: 4700,
      allowances: [{ used: 0, remaining: 5000 }],
    });
    await t.ledger.settleDue();
    expect(await t.ledger.settleDue()).toBe(0);
    await credits.add(owner, 300, 'Invoice paid');
    expect(await credits.balance(owner)).toBe(5000);
  });
});
