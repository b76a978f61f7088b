import {
  CreditNotFoundException,
  InvalidAmountException,
  InvalidInputException,
  RefundExceededException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { day, statement, useLedger } from '../support/suite-ledger';

describe.each(engines)('refunds on $name', (engine) => {
  const t = useLedger(engine, { cashflow: { credits: { wallets: { tokens: {} } } } });

  async function spent40Of100() {
    const owner = newOwner();
    await t.credits.add(owner, 100);
    const { id } = await t.credits.deduct(owner, 40);
    return { owner, id };
  }

  it('leaves 100 when 40 is refunded twice in parallel', async () => {
    const { owner, id } = await spent40Of100();
    const outcomes = await tally(times(2, () => t.credits.refund(owner, id)));
    expect(outcomes).toEqual({ ok: 1, RefundExceededException: 1 });
    expect(await t.credits.balance(owner)).toBe(100);
  });

  it('never returns more in parallel parts than was deducted', async () => {
    const { owner, id } = await spent40Of100();
    const outcomes = await tally(times(10, () => t.credits.refund(owner, id, { amount: 15 })));
    expect(outcomes).toEqual({ ok: 2, RefundExceededException: 8 });
  });

  it('returns a part, then by default all that is left', async () => {
    const { owner, id } = await spent40Of100();
    expect(await t.credits.refund(owner, id, { amount: 15, description: 'Late' })).toMatchObject({
      kind: 'refund',
      type: 'credit',
      amount: 15,
      runningBalance: 75,
      description: 'Late',
    });
    await expect(t.credits.refund(owner, id, { amount: 25.01 })).rejects.toThrow(
      RefundExceededException,
    );
    expect(await t.credits.refund(owner, id)).toMatchObject({ amount: 25, runningBalance: 100 });
  });

  it.each([undefined, null, 0, -1, NaN, 0.001])('refuses the amount %p', async (amount) => {
    const { owner, id } = await spent40Of100();
    const refunding = t.credits.refund(owner, id, { amount } as never);
    await expect(refunding).rejects.toThrow(InvalidAmountException);
    expect(await t.credits.balance(owner)).toBe(60);
  });

  it('refills the grants it came from, last taken first', async () => {
    const owner = newOwner();
    const a = await t.credits.add(owner, 10, { expiresAt: day(1), priority: 1 });
    const b = await t.credits.add(owner, 10, { expiresAt: day(2) });
    await t.credits.add(owner, 10);
    const { id } = await t.credits.deduct(owner, 25);
    const first = { expiresAt: day(1), priority: 1, creditId: a.id, allowance: null };
    const second = { expiresAt: day(2), priority: 50, creditId: b.id, allowance: null };

    await t.credits.refund(owner, id, { amount: 8 });
    expect((await t.credits.summary(owner)).grants).toEqual([{ ...second, remaining: 3 }]);
    await t.credits.refund(owner, id, { amount: 8 });
    expect((await t.credits.summary(owner)).grants).toEqual([
      { ...first, remaining: 1 },
      { ...second, remaining: 10 },
    ]);
  });

  it('expires at once what goes back to an expired grant', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10, { expiresAt: day(1) });
    const { id } = await t.credits.deduct(owner, 10);
    t.clock.set(day(2));
    await t.credits.refund(owner, id);
    expect((await statement(t.credits, owner)).slice(2)).toEqual([
      'refund 10 → 10',
      'expire 10 → 0',
    ]);
  });

  it('does not find the deduction of another owner or wallet, or an unknown id', async () => {
    const { owner, id } = await spent40Of100();
    const outcomes = await tally([
      t.credits.refund(newOwner(), id),
      t.credits.wallet('tokens').refund(owner, id),
      t.credits.refund(owner, 'not-an-id'),
    ]);
    expect(outcomes).toEqual({ [CreditNotFoundException.name]: 3 });
  });

  it('refunds nothing but a deduction', async () => {
    const { owner, id } = await spent40Of100();
    await t.credits.refund(owner, id);
    await t.credits.transfer(owner, newOwner(), 1);
    await t.credits.release(owner, (await t.credits.hold(owner, 1)).id);
    const others = (await t.credits.history(owner)).filter((entry) => entry.id !== id);
    const outcomes = await tally(others.map((entry) => t.credits.refund(owner, entry.id)));
    expect(outcomes).toEqual({ [InvalidInputException.name]: 5 });
  });
});
