import {
  HoldExpiredException,
  HoldNotFoundException,
  HoldSettledException,
  InsufficientCreditsException,
  InvalidAmountException,
  InvalidDateException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { after, day, statement, useLedger } from '../support/suite-ledger';

describe.each(engines)('holds on $name', (engine) => {
  const t = useLedger(engine, { cashflow: { credits: { wallets: { tokens: {} } } } });

  async function holding10Of100() {
    const owner = newOwner();
    await t.credits.add(owner, 100);
    const hold = await t.credits.hold(owner, 10);
    const since = async () => (await statement(t.credits, owner)).slice(2);
    return { owner, hold, since };
  }

  it('is no part of the debt until it is captured, whatever it draws on', async () => {
    const owner = newOwner();
    const debt = async () => (await t.credits.summary(owner)).debt;
    await t.credits.setControls(owner, { overdraftLimit: 100 });
    await t.credits.deduct(owner, 30.1);
    await t.credits.add(owner, 50, { expiresAt: day(9) });
    await t.credits.hold(owner, 20);
    expect(await debt()).toBe(30.1);
    const hold = await t.credits.hold(owner, 40);
    expect(await debt()).toBe(30.1);
    await t.credits.capture(owner, hold.id);
    expect(await debt()).toBe(40.1);
  });

  it('lowers the balance at once, for 15 minutes by default', async () => {
    const { owner, hold } = await holding10Of100();
    expect(hold).toEqual({ id: expect.any(String), amount: 10, expiresAt: after(day(0), 900_000) });
    expect(await t.credits.summary(owner)).toEqual({
      balance: 90,
      held: 10,
      debt: 0,
      grants: [],
      holds: [hold],
      allowances: [],
      controls: { frozen: false, overdraftLimit: null, lowBalance: null },
    });
    expect(await statement(t.credits, owner)).toEqual(['add 100 → 100', 'hold 10 → 90']);
    await expect(t.credits.deduct(owner, 91)).rejects.toMatchObject({ available: 90 });
  });

  it('grants five of six parallel holds of 1000 on 5000', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 5000);
    const outcomes = await tally(times(6, () => t.credits.hold(owner, 1000)));
    expect(outcomes).toEqual({ ok: 5, InsufficientCreditsException: 1 });
    expect(await t.credits.summary(owner)).toMatchObject({ balance: 0, held: 5000 });
  });

  it.each([
    [{ amount: 7 }, ['release 10 → 100', 'deduct 7 → 93']],
    [undefined, ['release 10 → 100', 'deduct 10 → 90']],
    ['A description', ['release 10 → 100', 'deduct 10 → 90']],
    [{ amount: 100 }, ['release 10 → 100', 'deduct 100 → 0']],
    [{ amount: 0 }, ['release 10 → 100']],
  ])('captured with %p writes %p and returns the last', async (details, lines) => {
    const { owner, hold, since } = await holding10Of100();
    const captured = await t.credits.capture(owner, hold.id, details);
    expect(await since()).toEqual(lines);
    expect(await t.credits.history(owner, { limit: 1 })).toEqual([captured]);
    expect(await t.credits.summary(owner)).toMatchObject({ held: 0, holds: [] });
  });

  it.each([
    [100.01, InsufficientCreditsException],
    [undefined, InvalidAmountException],
    [null, InvalidAmountException],
    [-1, InvalidAmountException],
    [0.001, InvalidAmountException],
    [NaN, InvalidAmountException],
  ])('stays open when a capture of %p is refused', async (amount, exception) => {
    const { owner, hold, since } = await holding10Of100();
    await expect(t.credits.capture(owner, hold.id, { amount } as never)).rejects.toThrow(exception);
    expect(await since()).toEqual([]);
    expect(await t.credits.release(owner, hold.id)).toMatchObject({
      kind: 'release',
      type: 'credit',
      amount: 10,
      runningBalance: 100,
    });
  });

  it.each(['capture', 'release'] as const)('is settled for good by a %s', async (settle) => {
    const { owner, hold } = await holding10Of100();
    await t.credits[settle](owner, hold.id);
    for (const at of [day(0), day(1)]) {
      t.clock.set(at);
      await expect(t.credits.capture(owner, hold.id)).rejects.toThrow(HoldSettledException);
      await expect(t.credits.release(owner, hold.id)).rejects.toThrow(HoldSettledException);
    }
  });

  it('settles once when captures race releases', async () => {
    const { owner, hold, since } = await holding10Of100();
    const racers = times(10, (n) => t.credits[n % 2 ? 'capture' : 'release'](owner, hold.id));
    expect(await tally(racers)).toEqual({ ok: 1, HoldSettledException: 9 });
    expect((await since()).filter((line) => line.startsWith('release'))).toHaveLength(1);
  });

  it('is released from its deadline, whether or not that is written yet', async () => {
    const { owner, hold } = await holding10Of100();
    t.clock.set(after(hold.expiresAt, -1));
    expect(await t.credits.balance(owner)).toBe(90);
    t.clock.set(hold.expiresAt);
    expect(await t.credits.summary(owner)).toMatchObject({ balance: 100, held: 0, holds: [] });
    await expect(t.credits.capture(owner, hold.id)).rejects.toThrow(HoldExpiredException);

    t.clock.set(day(1));
    expect(await t.credits.history(owner, { limit: 1 })).toMatchObject([
      { kind: 'release', amount: 10, createdAt: hold.expiresAt },
    ]);
    await expect(t.credits.capture(owner, hold.id)).rejects.toThrow(HoldExpiredException);
    await expect(t.credits.release(owner, hold.id)).rejects.toThrow(HoldExpiredException);
  });

  it('is not found by another owner, in another wallet, or under another id', async () => {
    const { owner, hold } = await holding10Of100();
    const added = await t.credits.add(owner, 1);
    const outcomes = await tally([
      t.credits.capture(newOwner(), hold.id),
      t.credits.release(newOwner(), hold.id),
      t.credits.wallet('tokens').capture(owner, hold.id),
      t.credits.capture(owner, added.id),
      t.credits.capture(owner, 'not-an-id'),
      t.credits.capture(owner, '00000000-0000-7000-8000-000000000000'),
    ]);
    expect(outcomes).toEqual({ [HoldNotFoundException.name]: 6 });
  });

  it('refuses a deadline that has passed', async () => {
    const { owner } = await holding10Of100();
    const holding = t.credits.hold(owner, 1, { expiresAt: day(0) });
    await expect(holding).rejects.toThrow(InvalidDateException);
  });

  it('captures its own parts after their grant expired, and the remainder expires', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10, { expiresAt: day(1) });
    await t.credits.add(owner, 50);
    const hold = await t.credits.hold(owner, 10, { expiresAt: day(5) });
    t.clock.set(day(2));
    await t.credits.capture(owner, hold.id, { amount: 7 });
    expect((await statement(t.credits, owner)).slice(3)).toEqual([
      'release 10 → 60',
      'deduct 7 → 53',
      'expire 3 → 50',
    ]);
    expect(await t.credits.history(owner, { limit: 1 })).toMatchObject([{ createdAt: day(2) }]);
  });

  it('captures its own parts, not a grant that arrived later and ranks first', async () => {
    const { owner, hold } = await holding10Of100();
    await t.credits.add(owner, 20, { priority: 1 });
    await t.credits.capture(owner, hold.id, { amount: 13 });
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: 107,
      grants: [{ remaining: 17 }],
    });
  });
});
