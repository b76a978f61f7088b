import { Direction, InvalidDateException, InvalidInputException, ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { Line } from '../support/payment-items';
import { after, countRows, day, withLedger } from '../support/suite-ledger';
import { cashflow } from './workload';

async function books({ ledger }: TestLedger, at?: Date) {
  const rows = await ledger.trialBalance({ at });
  return rows.map(
    ({ unit, account, debits, credits }) => `${unit} ${account} ${debits} ${credits}`,
  );
}

describe.each(engines)('trialBalance() on $name', (engine) => {
  const test = (name: string, work: (t: TestLedger) => Promise<void>) =>
    it(name, () => withLedger(engine, { cashflow }, (t) => (t.clock.set(day(0)), work(t))));

  test('sums owners by type and book accounts by name, in whole units', async (t) => {
    expect(await t.ledger.trialBalance()).toEqual([]);
    const [first, second, shop] = [newOwner(), newOwner(), newOwner('shop')];
    await t.credits.add(first, 10.5);
    await t.credits.add(second, 2);
    await t.credits.transfer(first, shop, 0.25);
    await t.credits.capture(first, (await t.credits.hold(first, 3)).id, { amount: 1 });
    await t.credits.wallet('tokens').add(first, 7);
    const fee = new Line(59, { direction: Direction.Debit, counterAccount: 'fees:gateway' });
    const payout = new Line(400, { direction: Direction.Debit, counterAccount: second });
    await t.balances.for(shop).currency('USD').insert(new Line(1000), fee, payout).save();

    expect(await books(t)).toEqual([
      'USD external 10.00 0.00',
      'USD fees:gateway 0.00 0.59',
      'USD owners:shop 4.59 10.00',
      'USD owners:user 0.00 4.00',
      'wallet:default credits:held 3.00 3.00',
      'wallet:default credits:issued 12.50 0.00',
      'wallet:default credits:spent 0.00 1.00',
      'wallet:default owners:shop 0.00 0.25',
      'wallet:default owners:user 4.25 15.50',
      'wallet:tokens credits:issued 7 0',
      'wallet:tokens owners:user 0 7',
    ]);
  });

  test('keeps apart names that differ in any byte, and books named like owners', async (t) => {
    const names = ['user', 'owners:user', 'book:owners:user', 'fee', 'Fee', 'fée', 'fee '];
    const lines = names.map((counterAccount, index) => new Line(index + 1, { counterAccount }));
    await t.balances
      .for(ref('user', 1))
      .currency('JPY')
      .insert(...lines)
      .save();
    await t.balances.for(ref('User', 1)).currency('JPY').insert(new Line(9)).save();

    expect(await books(t)).toEqual([
      'JPY Fee 5 0',
      'JPY book:book:owners:user 3 0',
      'JPY book:owners:user 2 0',
      'JPY external 9 0',
      'JPY fee 4 0',
      'JPY fee  7 0',
      'JPY fée 6 0',
      'JPY owners:User 0 9',
      'JPY owners:user 0 28',
      'JPY user 1 0',
    ]);
  });

  test('stays exact past 64 bits', async (t) => {
    const largest = 999_999_999_999_999;
    const lines = () =>
      Array.from(
        { length: 10_000 },
        (_, index) => new Line(largest, { direction: index % 2 ? 'debit' : 'credit' }),
      );
    for (const owner of [newOwner(), newOwner()]) {
      await t.balances
        .for(owner)
        .currency('USD')
        .insert(...lines())
        .save();
    }
    expect(await books(t)).toEqual([
      'USD external 99999999999999900.00 99999999999999900.00',
      'USD owners:user 99999999999999900.00 99999999999999900.00',
    ]);
  });

  test('counts what is due whether or not it is written, from its very instant', async (t) => {
    const owner = newOwner();
    await t.credits.add(owner, 10, { expiresAt: day(2) });
    await t.credits.hold(owner, 4, { expiresAt: day(3) });
    const instants = [after(day(0), -1), day(0), after(day(2), -1), day(2), day(3)];
    const look = () => Promise.all(instants.map((at) => books(t, at)));
    const foreseen = await look();

    t.clock.set(day(5));
    const now = await books(t);
    expect(now).toEqual([
      'wallet:default credits:expired 0.00 10.00',
      'wallet:default credits:held 4.00 4.00',
      'wallet:default credits:issued 10.00 0.00',
      'wallet:default owners:user 14.00 14.00',
    ]);
    expect(foreseen.map((rows) => rows.at(-1)?.split(' ').slice(2).join(' '))).toEqual([
      undefined,
      '4.00 10.00',
      '4.00 10.00',
      '10.00 10.00',
      '14.00 14.00',
    ]);
    expect(await countRows(t)).toBe(2);

    expect(await t.ledger.settleDue()).toBe(3);
    expect(await books(t)).toEqual(now);
    expect(await look()).toEqual(foreseen);
  });

  test('counts each expiry once while they are being written', async (t) => {
    const grant = () => t.credits.add(newOwner(), 1, { expiresAt: day(1) });
    await Promise.all(Array.from({ length: 1200 }, grant));
    t.clock.set(day(1));
    let settled = false;
    const settling = t.ledger.settleDue().finally(() => (settled = true));
    do {
      expect(await books(t)).toContain('wallet:default credits:expired 0.00 1200.00');
      await new Promise(setImmediate);
    } while (!settled);
    expect(await settling).toBe(1200);
  });

  test('counts entries that are ahead of a clock that ran backwards', async (t) => {
    await t.credits.add(newOwner(), 1);
    t.clock.set(day(-1));
    expect(await books(t)).toContain('wallet:default owners:user 0.00 1.00');
  });

  test('ends before a day of a time zone, as a closed period does', async (t) => {
    const times = ['2030-01-31T22:59:59.999Z', '2030-01-31T23:00:00Z', '2030-02-01T00:00:00Z'];
    for (const [index, time] of times.entries()) {
      t.clock.set(time);
      await t.credits.add(newOwner(), 10 ** index);
    }
    const issued = async (options: object) => (await t.ledger.trialBalance(options))[0]?.debits;
    expect(await issued({ before: '2030-02-01', timeZone: 'Europe/Berlin' })).toBe('1.00');
    expect(await issued({ at: '2030-02-01', timeZone: 'Europe/Berlin' })).toBe('11.00');
    expect(await issued({ before: '2030-02-01' })).toBe('11.00');
    expect(await issued({ at: '2030-02-01' })).toBe('111.00');
    await expect(issued({ at: day(0), before: day(1) })).rejects.toThrow(/one end/);
  });

  test('refuses a bad instant and an unknown option', async ({ ledger }) => {
    await expect(ledger.trialBalance({ at: 'yesterday' })).rejects.toThrow(InvalidDateException);
    await expect(ledger.trialBalance({ at: null as never })).rejects.toThrow(InvalidDateException);
    for (const options of [new Date(), { date: day(0) }]) {
      await expect(ledger.trialBalance(options as never)).rejects.toThrow(InvalidInputException);
    }
  });
});
