import { CashflowConfigurationException, InsufficientCreditsException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { attempt, rolledBack, tally, times } from '../support/outcomes';
import { day, useLedger } from '../support/suite-ledger';

describe.each(engines)('wallets and overdrafts on $name', (engine) => {
  const t = useLedger(engine, {
    cashflow: {
      credits: {
        wallets: {
          tokens: { decimals: 0 },
          postpaid: { allowNegativeBalance: true },
          limited: { overdraftLimit: 50 },
        },
      },
    },
  });

  it('keeps the wallets of one owner apart', async () => {
    const [tokens, owner] = [t.credits.wallet('tokens'), newOwner()];
    await t.credits.add(owner, 1.5);
    expect(await tokens.add(owner, 7)).toMatchObject({ wallet: 'tokens', runningBalance: 7 });
    await expect(t.credits.deduct(owner, 2)).rejects.toThrow(InsufficientCreditsException);
    expect(await tokens.history(owner)).toMatchObject([{ wallet: 'tokens', amount: 7 }]);
    expect(await tokens.wallet('default').balance(owner)).toBe(1.5);
  });

  it.each(['missing', 'Tokens', '', 'constructor', '__proto__'])(
    'refuses the unconfigured wallet %p',
    async (name) => {
      const adding = attempt(() => t.credits.wallet(name).add(newOwner(), 1));
      await expect(adding).rejects.toThrow(CashflowConfigurationException);
    },
  );

  it('combines wallet() and using() in either order', async () => {
    const owner = newOwner();
    await rolledBack(t.ledger, async (manager) => {
      await t.credits.wallet('tokens').using(manager).add(owner, 1);
      const second = await t.credits.using(manager).wallet('tokens').add(owner, 1);
      expect(second).toMatchObject({ wallet: 'tokens', runningBalance: 2 });
    });
    expect(await t.credits.wallet('tokens').balance(owner)).toBe(0);
  });

  it('lets a balance go negative where that is allowed', async () => {
    const [credits, owner] = [t.credits.wallet('postpaid'), newOwner()];
    expect(await credits.deduct(owner, 1000)).toMatchObject({ runningBalance: -1000 });
    expect(await credits.transfer(owner, newOwner(), 5)).toMatchObject({ senderBalance: -1005 });
  });

  it('stops at the overdraft limit, which counts as available but not for has()', async () => {
    const [credits, owner] = [t.credits.wallet('limited'), newOwner()];
    await credits.add(owner, 10);
    expect(await credits.has(owner, 11)).toBe(false);
    await expect(credits.deduct(owner, 60.01)).rejects.toMatchObject({
      requested: 60.01,
      available: 60,
    });
    expect(await credits.deduct(owner, 60)).toMatchObject({ runningBalance: -50 });
    await expect(credits.hold(owner, 0.01)).rejects.toMatchObject({ available: 0 });
  });

  it('holds the overdraft limit against parallel deductions', async () => {
    const [credits, owner] = [t.credits.wallet('limited'), newOwner()];
    const outcomes = await tally(times(10, () => credits.deduct(owner, 10)));
    expect(outcomes).toEqual({ ok: 5, InsufficientCreditsException: 5 });
  });

  it('pays off debt before it makes a grant', async () => {
    const [credits, owner] = [t.credits.wallet('limited'), newOwner()];
    await credits.deduct(owner, 30);
    await credits.add(owner, 100, { priority: 1 });
    expect(await credits.summary(owner)).toMatchObject({
      balance: 70,
      grants: [{ remaining: 70, priority: 1, expiresAt: null }],
    });
  });

  it.each(['release', 'refund'])('pays off debt with a %s as well', async (inflow) => {
    const [credits, owner] = [t.credits.wallet('limited'), newOwner()];
    await credits.add(owner, 40, { priority: 1 });
    const taken = await (inflow === 'release'
      ? credits.hold(owner, 40)
      : credits.deduct(owner, 40));
    await credits.deduct(owner, 30);
    await (inflow === 'release'
      ? credits.release(owner, taken.id)
      : credits.refund(owner, taken.id));
    expect(await credits.summary(owner)).toMatchObject({
      balance: 10,
      grants: [{ remaining: 10 }],
    });
  });

  it.each(['postpaid', 'limited'])('takes expiring credit in the %s wallet', async (wallet) => {
    const [credits, owner] = [t.credits.wallet(wallet), newOwner()];
    await credits.deduct(owner, 1);
    expect(await credits.add(owner, 1, { expiresAt: day(1) })).toMatchObject({ runningBalance: 0 });
    expect(await credits.balanceAt(owner, day(1))).toBe(-1);
    expect(await credits.hold(owner, 1, { expiresAt: day(1) })).toMatchObject({ amount: 1 });
  });
});
