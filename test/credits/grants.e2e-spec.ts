import { InvalidDateException, InvalidInputException } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { after, countRows, day, heard, statement, useLedger } from '../support/suite-ledger';

describe.each(twoEngines)('expiring grants on $name', (engine) => {
  const t = useLedger(engine);

  async function twoGrantsLess30() {
    const owner = newOwner();
    await t.credits.add(owner, 100, { expiresAt: day(10) });
    await t.credits.add(owner, 50, { expiresAt: day(20) });
    await t.credits.deduct(owner, 30);
    await heard(t);
    return owner;
  }

  it('shows 50 on day 11, and 70 expired on day 10', async () => {
    const owner = await twoGrantsLess30();
    t.clock.set(day(11));
    expect(await t.credits.balance(owner)).toBe(50);
    expect(await t.credits.history(owner, { limit: 1 })).toMatchObject([
      { kind: 'expire', type: 'debit', amount: 70, runningBalance: 50, createdAt: day(10) },
    ]);
    expect(await heard(t)).toEqual(['CreditsExpired']);
  });

  it('refuses 60 from an expired 100 and a paid 50, with no sweep having run', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 100, { expiresAt: day(1) });
    await t.credits.add(owner, 50);
    t.clock.set(day(2));
    await expect(t.credits.deduct(owner, 60)).rejects.toMatchObject({ available: 50 });
    await t.credits.deduct(owner, 50);
    expect((await statement(t.credits, owner)).slice(2)).toEqual([
      'expire 100 → 50',
      'deduct 50 → 0',
    ]);
  });

  it('loses a grant at its instant exactly, in every read, and without writing', async () => {
    const owner = await twoGrantsLess30();
    const entries = await countRows(t);
    for (const [at, balance] of [
      [after(day(10), -1), 120],
      [day(10), 50],
    ] as const) {
      t.clock.set(at);
      expect(await t.credits.balance(owner)).toBe(balance);
      expect(await t.credits.balances([owner])).toEqual([balance]);
      expect(await t.credits.has(owner, 51)).toBe(balance >= 51);
      expect(await t.credits.summary(owner)).toMatchObject({ balance });
    }
    expect(await countRows(t)).toBe(entries);
    expect(await heard(t)).toEqual([]);
  });

  it('gives the same balanceAt before an expiry, after it, and once it is written', async () => {
    const owner = await twoGrantsLess30();
    const instants = [after(day(10), -1), day(10), after(day(20), -1), day(20)];
    const curve = () => Promise.all(instants.map((at) => t.credits.balanceAt(owner, at)));
    expect(await curve()).toEqual([120, 50, 50, 0]);
    t.clock.set(day(30));
    expect(await curve()).toEqual([120, 50, 50, 0]);
    await t.credits.add(owner, 1);
    expect(await curve()).toEqual([120, 50, 50, 0]);
  });

  const grant = (remaining: number, expiry: number | null, priority = 50) => ({
    remaining,
    expiresAt: expiry === null ? null : day(expiry),
    priority,
    creditId: expect.any(String),
    allowance: null,
  });

  it.each([
    ['lowest priority first', [grant(10, 1), grant(10, 9, 49)], [grant(6, 9, 49), grant(10, 1)]],
    ['earliest expiry next', [grant(10, 9), grant(10, 1)], [grant(6, 1), grant(10, 9)]],
    ['oldest last', [grant(10, 5), grant(20, 5)], [grant(6, 5), grant(20, 5)]],
    ['expiring before plain credit', [grant(10, null), grant(10, 9)], [grant(6, 9)]],
    ['plain credit before priority 51', [grant(10, 1, 51), grant(10, null)], [grant(10, 1, 51)]],
    ['several grants in turn', [grant(1, 2), grant(2, 1), grant(5, 3)], [grant(4, 3)]],
  ])('spends %s', async (_, given, left) => {
    const owner = newOwner();
    for (const { remaining, expiresAt, priority } of given) {
      const isPlain = expiresAt === null && priority === 50;
      await t.credits.add(owner, remaining, isPlain ? {} : { expiresAt, priority });
    }
    await t.credits.deduct(owner, 4);
    expect((await t.credits.summary(owner)).grants).toEqual(left);
  });

  it('writes no expiry for a grant that was used up', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 5, { expiresAt: day(1) });
    await t.credits.deduct(owner, 5);
    t.clock.set(day(2));
    expect(await statement(t.credits, owner)).toEqual(['add 5 → 5', 'deduct 5 → 0']);
  });

  it('writes expiries in the order of their instants, whatever their priority', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 1, { expiresAt: day(3), priority: 1 });
    await t.credits.add(owner, 2, { expiresAt: day(2), priority: 99 });
    t.clock.set(day(4));
    expect((await statement(t.credits, owner)).slice(2)).toEqual(['expire 2 → 1', 'expire 1 → 0']);
  });

  it('passes on the expiry of each part of a transfer, but not its priority', async () => {
    const [sender, recipient] = [newOwner(), newOwner()];
    await t.credits.add(sender, 10, { expiresAt: day(2), priority: 1 });
    await t.credits.add(sender, 10, { expiresAt: day(1) });
    await t.credits.add(sender, 10);
    await t.credits.add(recipient, 1, { expiresAt: day(1) });
    await t.credits.transfer(sender, recipient, 25);
    expect(await t.credits.summary(recipient)).toMatchObject({
      balance: 26,
      grants: [grant(1, 1), grant(10, 1), grant(10, 2)],
    });
  });

  it.each([
    [{ expiresAt: day(0) }, InvalidDateException],
    [{ expiresAt: day(-1) }, InvalidDateException],
    [{ expiresAt: new Date(NaN) }, InvalidDateException],
    [{ expiresAt: 'soon' }, InvalidDateException],
    [{ priority: NaN }, InvalidInputException],
    [{ priority: 1.5 }, InvalidInputException],
    [{ priority: '1' }, InvalidInputException],
  ])('refuses %p', async (details, exception) => {
    await expect(t.credits.add(newOwner(), 1, details as never)).rejects.toThrow(exception);
  });

  it('keeps an expiry as far off as the year 9999', async () => {
    const [owner, expiresAt] = [newOwner(), new Date('9999-12-31T23:59:59.999Z')];
    await t.credits.add(owner, 1, { expiresAt });
    expect((await t.credits.summary(owner)).grants).toMatchObject([{ expiresAt }]);
  });

  it('holds, captures, refunds and transfers across hundreds of grants', async () => {
    const [owner, recipient] = [newOwner(), newOwner()];
    await Promise.all(times(900, (n) => t.credits.add(owner, 1, { expiresAt: day(n + 1) })));
    const hold = await t.credits.hold(owner, 900);
    await t.credits.refund(owner, (await t.credits.capture(owner, hold.id)).id);
    await t.credits.transfer(owner, recipient, 900);
    t.clock.set(day(800));
    expect(await t.credits.deduct(recipient, 1)).toMatchObject({ runningBalance: 99 });
  });
});
