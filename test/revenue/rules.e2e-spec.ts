import {
  type CreditsService,
  IdempotencyConflictException,
  InvalidAmountException,
  InvalidCurrencyException,
  InvalidDateException,
  InvalidInputException,
  type Period,
  type Ref,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { countRows, day, qualified, useLedger, withLedger } from '../support/suite-ledger';

const usd = (amount: number) => ({ paid: { amount, currency: 'USD' } });
const EXPIRING = { expiresAt: day(30) };
const DEBT = { ifShort: 'debt' } as const;

describe.each(engines)('revenue on $name', (engine) => {
  // The report covers a whole wallet, so each test has its own.
  const names = times(30, (index) => `w${index}`);
  const wallets = Object.fromEntries(names.map((name) => [name, { decimals: 0 }]));
  const t = useLedger(engine, { cashflow: { credits: { wallets } } });
  let [wallet, credits] = ['', {} as CreditsService];
  let ann: Ref, bob: Ref;

  beforeEach(() => {
    wallet = names.shift()!;
    credits = t.credits.wallet(wallet);
    [ann, bob] = [newOwner(), newOwner()];
  });

  /** The figures that are not zero. */
  async function figures(period?: Period, currency = 'USD') {
    const rows = await t.ledger.revenue(period);
    const row = rows.find((it) => it.wallet === wallet && it.currency === currency);
    return Object.fromEntries(
      Object.entries(row ?? {}).filter(([, it]) => it && it === Number(it)),
    );
  }

  const pack = (more = {}) => credits.add(ann, 1000, { ...usd(999), ...more });

  it('makes 400 used and 599 expired of the pack, whether the expiry is due, written or closed', async () => {
    await pack(EXPIRING);
    t.clock.set(day(10));
    await credits.deduct(ann, 400);
    t.clock.set(day(40));
    const closing = (days: number) => () => t.ledger.closePeriod({ before: day(days) });
    const reopening = () => t.ledger.reopenPeriod({ from: day(0) });
    for (const change of [
      () => null,
      closing(20),
      () => t.ledger.settleDue(),
      closing(35),
      reopening,
    ]) {
      await change();
      expect(await t.ledger.revenue()).toEqual([
        {
          wallet,
          currency: 'USD',
          opening: 0,
          sold: 999,
          used: 400,
          expired: 599,
          reversed: 0,
          closing: 0,
        },
      ]);
      expect(await figures({ before: day(10) })).toEqual({ sold: 999, closing: 999 });
      expect(await figures({ from: day(10), before: day(30) })).toEqual({
        opening: 999,
        used: 400,
        closing: 599,
      });
      expect(await figures({ from: day(30) })).toEqual({ opening: 599, expired: 599 });
    }
  });

  it('reads a bare date in the zone', async () => {
    t.clock.set('2030-01-31T23:30:00Z');
    await pack();
    expect(await figures({ before: '2030-02-01' })).toEqual({ sold: 999, closing: 999 });
    expect(await figures({ before: '2030-02-01', timeZone: 'Europe/Berlin' })).toEqual({});
  });

  it('leaves the last cent to the last credit', async () => {
    await credits.add(ann, 3, usd(100));
    const closings = [];
    while (closings.length < 3) {
      await credits.deduct(ann, 1);
      closings.push((await figures()).closing);
    }
    expect(closings).toEqual([66, 33, undefined]);
  });

  it('makes a grant that is spent after plain credit, and counts nothing that was free', async () => {
    const { id } = await pack();
    await credits.add(ann, 50);
    await credits.setAllowance(ann, { amount: 20, every: 'month' });
    await credits.add(bob, 10, usd(0));
    await credits.deduct(ann, 70);
    expect((await credits.summary(ann)).grants).toMatchObject([
      { creditId: id, remaining: 1000, expiresAt: null },
    ]);
    expect(await figures()).toEqual({ sold: 999, closing: 999 });
  });

  it('keeps held credit deferred until it is captured, even past its expiry', async () => {
    await pack(EXPIRING);
    const hold = await credits.hold(ann, 500, { expiresAt: day(40) });
    expect(await figures()).toEqual({ sold: 999, closing: 999 });
    t.clock.set(day(30));
    expect(await figures()).toEqual({ sold: 999, expired: 500, closing: 499 });
    await credits.capture(ann, hold.id, { amount: 200 });
    expect(await figures()).toEqual({ sold: 999, expired: 799, used: 200 });
  });

  it('takes use back by a refund, also to a grant that was empty or has ended', async () => {
    await pack(EXPIRING);
    const { id } = await credits.deduct(ann, 1000);
    t.clock.set(day(1));
    await credits.refund(ann, id, { amount: 100 });
    expect(await figures({ from: day(1) })).toEqual({ used: -99, closing: 99 });
    t.clock.set(day(30));
    await credits.refund(ann, id);
    expect(await figures()).toEqual({ sold: 999, used: 1, expired: 998 });
  });

  it.each([
    [400, { used: 400, closing: 599 }],
    [1200, { used: 999 }],
  ])('counts paying a debt of %d as use, which a reversal takes back', async (debt, expected) => {
    await credits.deduct(ann, debt, DEBT);
    const { id } = await pack();
    expect(await figures()).toEqual({ sold: 999, ...expected });
    await credits.reverse(ann, id, DEBT);
    expect(await figures()).toEqual({ sold: 999, reversed: 999 });
  });

  it('counts credit that a lowered overdraft makes pay, though nobody has written that', async () => {
    await credits.setControls(ann, { overdraftLimit: 400 });
    await credits.deduct(ann, 400);
    await pack(EXPIRING);
    await credits.setControls(ann, { overdraftLimit: 0 });
    t.clock.set(day(30));
    expect(await figures()).toEqual({ sold: 999, used: 400, expired: 599 });
  });

  it('carries a share of the price to the recipient of a transfer, and back', async () => {
    await pack();
    await credits.add(ann, 100);
    await credits.transfer(ann, ann, 1100);
    const { transactionId } = await credits.transfer(ann, bob, 600);
    expect(await figures()).toEqual({ sold: 999, closing: 999 });
    await credits.deduct(bob, 200);
    expect(await figures()).toEqual({ sold: 999, used: 100, closing: 899 });
    await credits.reverse(bob, transactionId, DEBT);
    expect(await figures()).toEqual({ sold: 999, closing: 999 });
    expect((await credits.summary(ann)).grants).toMatchObject([{ remaining: 1000 }]);
  });

  it('keeps currencies apart, also in one transfer', async () => {
    await credits.add(ann, 100, usd(1000));
    await credits.add(ann, 100, { paid: { amount: '1500', currency: 'jpy' } });
    await credits.transfer(ann, bob, 200);
    await credits.deduct(bob, 50);
    expect(await figures()).toEqual({ sold: 1000, used: 250, closing: 750 });
    expect(await figures({}, 'JPY')).toEqual({ sold: 1500, used: 375, closing: 1125 });
  });

  it('joins small transfers in a crowded wallet, but not to a purchase', async () => {
    await t.ledger.post((it) =>
      times(1000, () => it.credits.wallet(wallet).add(bob, 1, { priority: 90 })),
    );
    const own = await credits.add(bob, 10, usd(70));
    await credits.add(ann, 10, usd(100));
    await credits.add(ann, 10, usd(300));
    const first = await credits.transfer(ann, bob, 10);
    await credits.transfer(ann, bob, 10);
    expect((await credits.summary(bob)).grants.slice(0, 2)).toMatchObject([
      { remaining: 10 },
      { remaining: 20 },
    ]);
    await credits.reverse(bob, own.id);
    await credits.deduct(bob, 5);
    expect(await figures()).toEqual({ sold: 470, reversed: 70, used: 100, closing: 300 });
    expect(await credits.reverse(bob, first.transactionId, { ifShort: 'partial' })).toMatchObject({
      amount: 5,
    });
  });

  it('reverses at the price of the purchase, whichever credit pays for it', async () => {
    const { id } = await pack();
    await credits.deduct(ann, 400);
    await credits.add(ann, 1000, usd(5000));
    t.clock.set(day(1));
    const reversal = await credits.reverse(ann, id, DEBT);
    expect(await figures({ from: day(1) })).toEqual({
      opening: 5599,
      reversed: 999,
      used: 2000 - 400,
      closing: 3000,
    });
    await credits.undoReversal(ann, reversal.id);
    expect(await figures({ from: day(1) })).toEqual({ opening: 5599, closing: 5599 });
  });

  it('reverses in parts that add up to the price, less what has expired', async () => {
    const { id } = await pack(EXPIRING);
    const deduct = await credits.deduct(ann, 500);
    await credits.reverseUpTo(ann, id, 1);
    t.clock.set(day(30));
    await credits.refund(ann, deduct.id, { amount: 100 });
    for (const total of [700, 1000]) await credits.reverseUpTo(ann, id, total, DEBT);
    expect(await figures()).toEqual({ sold: 999, expired: 498 + 99, reversed: 402 });
  });

  it.each(['release', 'capture'] as const)(
    'defers nothing that was reversed on hold, before a %s or after',
    async (settle) => {
      const { id } = await pack();
      const hold = await credits.hold(ann, 600);
      await credits.reverse(ann, id, { ifShort: 'partial' });
      expect(await figures()).toEqual({ sold: 999, reversed: 999 });
      await credits[settle](ann, hold.id);
      expect(await figures()).toEqual({ sold: 999, reversed: 999 });
    },
  );

  it("lets a closed owner's credit pay their debt, and expires the rest", async () => {
    await credits.setControls(ann, { overdraftLimit: 400 });
    await credits.deduct(ann, 400);
    const { id } = await pack(EXPIRING);
    await credits.hold(ann, 100);
    await t.ledger.close(ann);
    expect(await figures()).toEqual({ sold: 999, used: 400, expired: 599 });
    await credits.reverseUpTo(ann, id, 1000, DEBT);
    expect(await figures()).toEqual({ sold: 999, reversed: 400, expired: 599 });
  });

  it('counts each of many racing writes of two instances once', async () => {
    const race = async (other: typeof t) => {
      other.clock.set(day(0));
      const on = (index: number) => (index % 2 ? t : other).credits.wallet(wallet);
      await Promise.all(
        times(6, (n) => on(n).add(ann, 30, { ...usd(100), idempotencyKey: `${n % 3}` })),
      );
      await Promise.all(
        times(12, (n) => (n % 3 ? on(n).deduct(ann, 7) : on(n).transfer(ann, bob, 7))),
      );
      await Promise.all([on(0).deduct(ann, 6), on(1).deduct(bob, 28)]);
    };
    const setup = { database: t.database, cashflow: { credits: { wallets } } };
    await (engine.name === 'sqlite' ? race(t) : withLedger(engine, setup, race));
    expect(await figures()).toEqual({ sold: 300, used: 300 });
  });

  it('refuses a bad price or period, and a repeated key with another price', async () => {
    const first = await pack({ idempotencyKey: 'k' });
    expect(await credits.add(ann, 1000, { idempotencyKey: 'k' })).toEqual(first);
    const rows = await countRows(t);
    const refusals = [
      [IdempotencyConflictException, { ...usd(998), idempotencyKey: 'k' }],
      [InvalidAmountException, usd(9.99)],
      [InvalidAmountException, usd(-1)],
      [InvalidAmountException, usd(1e15)],
      [InvalidAmountException, { paid: { currency: 'USD' } }],
      [InvalidCurrencyException, { paid: { amount: 1, currency: '$' } }],
      [InvalidInputException, { paid: 999 }],
      [InvalidInputException, { paid: null }],
      [InvalidInputException, { paid: { amount: 1, currency: 'USD', tax: 0 } }],
    ] as const;
    for (const [Exception, details] of refusals)
      await expect(pack(details)).rejects.toThrow(Exception);
    expect(await countRows(t)).toBe(rows);
    await expect(t.ledger.revenue({ to: day(1) } as never)).rejects.toThrow(InvalidInputException);
    await expect(t.ledger.revenue({ from: day(2), before: day(1) })).rejects.toThrow(
      InvalidDateException,
    );
  });

  it.each([
    ['entries', 'terms', '"used":{"USD":{"n":"400"', '"used":{"USD":{"n":"399"', 'its revenue'],
    ['accounts', 'open_credit', '"USD":{"n":"999"', '"USD":{"n":"990"', "the head's paid credit"],
  ])(
    'lets verify() pass, and then report a changed figure in the %s',
    async (table, column, right, wrong, message) => {
      await pack();
      await credits.deduct(ann, 400);
      const change = (from: string, to: string) =>
        t.dataSource.query(
          `UPDATE ${qualified(t, `cashflow_${table}`)} SET ${column} = replace(${column}, '${from}', '${to}') WHERE wallet = '${wallet}'`,
        );
      expect((await t.ledger.verify()).problems).toEqual([]);
      await change(right, wrong);
      const { problems } = await t.ledger.verify();
      await change(wrong, right);
      expect(problems.map((it) => it.message)).toContainEqual(expect.stringContaining(message));
    },
  );
});
