import {
  type AllowanceOptions,
  CashflowException,
  IdempotencyConflictException,
  wasReplayed,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import {
  after,
  countRows,
  day,
  heard,
  statement,
  useVerifiedLedger,
} from '../support/suite-ledger';

describe.each(engines)('changes of an allowance on $name', (engine) => {
  const t = useVerifiedLedger(engine);

  /** 1,000 a month, with 700 used. */
  async function subscriber(first: Partial<AllowanceOptions> = {}) {
    const owner = newOwner();
    const set = (options: Partial<AllowanceOptions> = {}) =>
      t.credits.setAllowance(owner, { amount: 1000, every: 'month', ...options });
    await set(first);
    const spent = await t.credits.deduct(owner, 700);
    return { owner, set, spent, balanceAt: (n: number) => t.credits.balanceAt(owner, day(n)) };
  }

  it('leaves 1,300 at 2,000, then 0 at 500, and then 1,300 again', async () => {
    const { owner, set } = await subscriber();
    for (const [amount, remaining] of [
      [2000, 1300],
      [500, 0],
      [2000, 1300],
    ] as const) {
      expect(await set({ amount })).toMatchObject({ amount, used: 700, remaining });
      expect(await t.credits.balance(owner)).toBe(remaining);
    }
  });

  it('gives back of a refund only what the smaller plan has room for', async () => {
    const { owner, set, spent } = await subscriber();
    await set({ amount: 500 });
    await t.credits.refund(owner, spent.id, { amount: 300 });
    expect(await t.credits.summary(owner)).toMatchObject({
      balance: 100,
      allowances: [{ used: 400, remaining: 100 }],
    });
  });

  it('keeps what was carried through a change, and purchased credit too', async () => {
    const { owner, set } = await subscriber({ rollover: 500 });
    await t.credits.add(owner, 9);
    t.clock.set(day(31));
    expect(await set({ amount: 50 })).toMatchObject({ remaining: 350 });
    expect(await t.credits.balance(owner)).toBe(359);
  });

  it('moves no credit and writes nothing for the same terms, however they race', async () => {
    const { owner, set } = await subscriber({ timeZone: 'Asia/Tokyo' });
    t.clock.set(day(5));
    const rows = await countRows(t);
    await heard(t);
    const answers = await Promise.all(times(5, () => set({ every: '1 month' })));
    expect(answers[4]).toMatchObject({
      timeZone: 'Asia/Tokyo',
      periodStart: day(0),
      remaining: 300,
    });
    expect([await countRows(t), await heard(t), await t.credits.balance(owner)]).toEqual([
      rows,
      [],
      300,
    ]);
  });

  it('changes at the renewal if asked to, and the same terms undo that', async () => {
    const { set, balanceAt } = await subscriber();
    expect(await set({ amount: 50, every: 'day', when: 'renewal' })).toMatchObject({
      amount: 1000,
      remaining: 300,
    });
    expect([await balanceAt(30), await balanceAt(31)]).toEqual([300, 50]);
    await set();
    expect(await balanceAt(31)).toBe(1000);
  });

  it('cancels at the renewal by default, and the same terms undo that', async () => {
    const { owner, set, balanceAt } = await subscriber({ rollover: 500 });
    expect(await t.credits.cancelAllowance(owner)).toMatchObject({
      remaining: 300,
      renewsAt: null,
      endsAt: day(31),
    });
    expect([await balanceAt(30), await balanceAt(31)]).toEqual([300, 0]);
    expect(await set({ rollover: 500 })).toMatchObject({ renewsAt: day(31), endsAt: null });
    expect(await balanceAt(31)).toBe(1300);
  });

  it('cancels now if asked to, by name, and answers null where there is none', async () => {
    const { owner, spent } = await subscriber({ name: 'pro' });
    expect(await t.credits.cancelAllowance(owner)).toBeNull();
    const now = { name: 'pro', when: 'now' } as const;
    expect(await t.credits.cancelAllowance(owner, now)).toMatchObject({
      remaining: 0,
      endsAt: day(0),
    });
    expect(await t.credits.cancelAllowance(owner, now)).toBeNull();
    await t.credits.refund(owner, spent.id);
    expect(await t.credits.summary(owner)).toMatchObject({ balance: 0, allowances: [] });
  });

  it('stores a key even if nothing changes, so that its replay undoes nothing', async () => {
    const { owner, set } = await subscriber();
    const first = await set({ idempotencyKey: 'evt_1' });
    expect(
      await t.credits.cancelAllowance(owner, { name: 'later', idempotencyKey: 'evt_2' }),
    ).toBeNull();
    await t.credits.cancelAllowance(owner);
    await set({ name: 'later' });

    const again = await set({ idempotencyKey: 'evt_1' });
    expect([again, wasReplayed(again)]).toEqual([first, true]);
    expect(
      await t.credits.cancelAllowance(owner, { name: 'later', idempotencyKey: 'evt_2' }),
    ).toBeNull();
    expect((await t.credits.summary(owner)).allowances).toMatchObject([
      { endsAt: day(31) },
      { endsAt: null },
    ]);
    await expect(set({ amount: 5, idempotencyKey: 'evt_1' })).rejects.toThrow(
      IdempotencyConflictException,
    );
  });

  it.each<[Partial<AllowanceOptions>, Date]>([
    [{ every: 'week' }, day(14)],
    [{ anchor: day(10) }, day(41)],
    [{ anchor: after(day(10), 1) }, after(day(41), 1)],
    [{ anchor: day(20) }, day(51)],
    [{ anchor: day(40) }, day(40)],
    [{ timeZone: 'America/New_York' }, day(31)],
  ])('mints nothing by a move to %p', async (change, renewsAt) => {
    const { owner, set } = await subscriber();
    t.clock.set(day(10));
    expect(await set(change)).toMatchObject({ used: 700, remaining: 300, renewsAt });
    expect(await statement(t.credits, owner)).toHaveLength(2);
    expect(await t.credits.balanceAt(owner, after(renewsAt, -1))).toBe(300);
    expect(await t.credits.balanceAt(owner, renewsAt)).toBe(1000);
  });

  it('restarts with the same use until the cancelled period would have ended', async () => {
    const { owner, set } = await subscriber();
    await t.credits.cancelAllowance(owner, { when: 'now' });
    t.clock.set(after(day(31), -1));
    expect(await set({ anchor: day(30) })).toMatchObject({ used: 700, remaining: 300 });
    const ended = await t.credits.cancelAllowance(owner);
    t.clock.set(ended!.endsAt!);
    expect(await set()).toMatchObject({ used: 0, remaining: 1000, periodStart: ended!.endsAt });
  });

  it.each([
    [20, 300],
    [31, 1000],
  ])('restarts on day %d with %d, and with nothing before', async (n, balance) => {
    const { owner, set, balanceAt } = await subscriber();
    await t.credits.cancelAllowance(owner, { when: 'now' });
    await set({ anchor: day(n) });
    expect([await balanceAt(n - 1), await balanceAt(n)]).toEqual([0, balance]);
  });

  it.each([
    [5, 300],
    [180, 1000],
  ])('forgets a later start that was cancelled, and on day %d gives %d', async (n, remaining) => {
    const { owner, set } = await subscriber();
    await t.credits.cancelAllowance(owner, { when: 'now' });
    await set({ anchor: day(365) });
    await t.credits.cancelAllowance(owner);
    t.clock.set(day(n));
    expect(await set()).toMatchObject({ periodStart: day(n), remaining });
  });

  it('keeps what is carried through a pause before new terms start', async () => {
    const { set, balanceAt } = await subscriber();
    await set({ rollover: 200, anchor: day(90), when: 'renewal' });
    expect([await balanceAt(30), await balanceAt(31), await balanceAt(90)]).toEqual([300, 0, 1200]);
    t.clock.set(day(90));
    await t.ledger.settleDue();
  });

  it('puts the details on its entries, and joins a transaction', async () => {
    const { owner, set } = await subscriber();
    await rolledBack(t.ledger, (it) => t.credits.using(it).cancelAllowance(owner, { when: 'now' }));
    await set({ amount: 1200, description: 'Upgrade', metadata: { plan: 'pro' } });
    expect(await t.credits.byMetadata(owner, 'plan', 'pro')).toMatchObject([
      { kind: 'add', amount: 200, description: 'Upgrade' },
    ]);
  });

  it.each<[object, RegExp]>([
    [{ timeZone: 'Mars/Olympus' }, /IANA name such as/],
    [{ every: '0 days' }, /'3 months'/],
    [{ every: 'monthly' }, /'month'/],
    [{ every: '1.5 days' }, /'3 months'/],
    [{ every: undefined }, /'month'/],
    [{ amount: 0 }, /amount/],
    [{ rollover: -1 }, /rollover/],
    [{ rollover: 10_000.01 }, /1,000 times the amount/],
    [{ anchor: day(5), endsAt: day(4) }, /after the start/],
    [{ endsAt: day(0) }, /cancelAllowance/],
    [{ anchor: 'soon' }, /anchor/],
    [{ when: 'later' }, /'now', 'renewal'/],
    [{ name: '' }, /name of an allowance/],
    [{ priority: 0.5 }, /whole number/],
    [{ rollOver: 5 }, /It takes .*rollover/],
  ])('refuses %p, names the fix and writes nothing', async (terms, message) => {
    const rows = await countRows(t);
    const setting = t.credits.setAllowance(newOwner(), { amount: 10, every: 'day', ...terms });
    await expect(setting).rejects.toThrow(CashflowException);
    await expect(setting).rejects.toMatchObject({
      status: 400,
      message: expect.stringMatching(message),
    });
    expect(await countRows(t)).toBe(rows);
  });

  it('refuses an eleventh allowance until one is cancelled', async () => {
    const owner = newOwner();
    const set = (name: string) => t.credits.setAllowance(owner, { name, amount: 1, every: 'day' });
    expect(await tally(times(11, (n) => set(`n${n}`)))).toEqual({
      ok: 10,
      InvalidInputException: 1,
    });
    await expect(set('n10')).rejects.toThrow(/limit of 10 allowances. Cancel one/);
    await set('n3');
    await t.credits.cancelAllowance(owner, { name: 'n3', when: 'now' });
    await set('n10');
    expect(await t.credits.balance(owner)).toBe(10);
  });
});
