import { setTimeout as sleep } from 'node:timers/promises';
import { CashflowConfigurationException, type Owner } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { engines, type TestDatabase } from '../support/engines';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, rolledBack, tally, whileOpen } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { countRows, day, qualified } from '../support/suite-ledger';

const REFUSED = CashflowConfigurationException.name;
const order = newOwner('order');

type Write = (t: TestLedger, manager?: EntityManager, owner?: Owner) => Promise<unknown>;

const add: Write = ({ credits }, manager, owner = newOwner()) =>
  (manager ? credits.using(manager) : credits).add(owner, 1);

const pay = (t: TestLedger, manager?: EntityManager, owner: Owner = newOwner()) =>
  (manager ? t.balances.using(manager) : t.balances)
    .for(owner)
    .reference(order)
    .currency('GEM')
    .insert(new Payment(10_000))
    .save();

const UNITS: [string, Write][] = [
  ['a wallet', add],
  ['a currency', pay],
];

describe.each(engines)('instances with 2 and 4 decimals on $name', (engine) => {
  let database: TestDatabase;
  const running: TestLedger[] = [];
  async function boot(decimals: number) {
    const cashflow = { credits: { decimals }, balances: { currencyDecimals: { GEM: decimals } } };
    const t = await bootLedger(engine, { database, cashflow });
    running.push(t);
    return t;
  }
  beforeEach(async () => void (database = await engine.createDatabase()));
  afterEach(async () => {
    for (const t of running.splice(0)) await t.close();
    await database.drop();
  });

  async function expectOnlyToBoot(decimals: number) {
    await expect(boot(6 - decimals)).rejects.toThrow(`stored with ${decimals} decimals`);
    expect((await (await boot(decimals)).ledger.verify()).problems).toEqual([]);
  }

  it('do not compare amounts with those that the other has stored', async () => {
    const [two, four, owner] = [await boot(2), await boot(4), newOwner()];
    await four.credits.add(owner, 1);
    await four.credits.deduct(owner, 0.01, { idempotencyKey: 'job' });
    expect(await outcomeOf(two.credits.deduct(owner, 1, { idempotencyKey: 'job' }))).toBe(REFUSED);
    expect(await outcomeOf(two.credits.deduct(owner, 1000))).toBe(REFUSED);
  });

  describe.each(UNITS)('that make the first writes of %s', (_, write) => {
    it('have one winner when they write at once', async () => {
      const [two, four] = [await boot(2), await boot(4)];
      const outcomes = await Promise.all([write(two), write(four)].map(outcomeOf));
      expect(outcomes.toSorted()).toEqual([REFUSED, 'ok']);
      await expectOnlyToBoot(outcomes[0] === 'ok' ? 2 : 4);
    });

    // Two connections of one process to SQLite would block each other's event loop.
    if (engine.dialect === 'sqlite') return;

    it.each([2, 4])('leave it to an open transaction with %i that commits', async (decimals) => {
      const [two, four] = [await boot(2), await boot(4)];
      const [first, second] = decimals === 2 ? [two, four] : [four, two];
      const { outcomes } = await whileOpen(
        first.dataSource,
        (manager) => write(first, manager),
        async () => {
          const joined = second.dataSource.transaction((manager) => write(second, manager));
          const outcomes = tally([write(second), joined]);
          await sleep(200);
          return { outcomes };
        },
      );
      expect(await outcomes).toEqual({ [REFUSED]: 2 });
      await expectOnlyToBoot(decimals);
    });

    it('leave it to the other when that transaction rolls back', async () => {
      const [two, four] = [await boot(2), await boot(4)];
      let outcome: Promise<string> | undefined;
      await rolledBack(four.dataSource, async (manager) => {
        await write(four, manager);
        outcome = outcomeOf(two.dataSource.transaction((it) => write(two, it)));
        await sleep(200);
      });
      expect(await outcome).toBe('ok');
      expect(await outcomeOf(write(four))).toBe(REFUSED);
    });
  });

  it('read what the other stored rightly, or not at all', async () => {
    const [two, four, owner] = [await boot(2), await boot(4), newOwner()];
    const { credits, balances } = two;
    await add(four, undefined, owner);
    await pay(four, undefined, owner);

    expect([await credits.has(owner, 1), await credits.has(owner, 1.01)]).toEqual([true, false]);
    expect(await credits.balance(owner)).toBe(1);
    expect(await credits.balances([owner])).toEqual([1]);
    expect(await credits.balanceAt(owner, day(10_000))).toBe(1);
    expect(await credits.summary(owner)).toMatchObject({ balance: 1 });
    expect(await two.ledger.trialBalance()).toEqual(await four.ledger.trialBalance());

    const reads = {
      sum: () => credits.query(owner).sum(),
      count: () => credits.query(owner).where('amount', '>', 50).count(),
      history: () => credits.history(owner),
      joined: () => two.ledger.transaction((it) => credits.using(it).query(owner).sum()),
      total: () => balances.total(owner, 'GEM'),
      totalAt: () => balances.total(owner, 'GEM', day(10_000)),
      itemSum: () => balances.query(owner).sum(),
      convertedSum: () => balances.query(owner).sum('convertedAmount'),
      items: () => balances.query(owner).get(),
      reference: () => balances.for(owner).reference(order).get(),
    };
    const notRefused = [];
    for (const [name, read] of Object.entries(reads)) {
      if ((await outcomeOf(read())) !== REFUSED) notRefused.push(name);
    }
    expect(notRefused).toEqual([]);
  });

  it("do not take the other's decimals for their own by dropping its batch", async () => {
    const [two, four] = [await boot(2), await boot(4)];
    expect(await two.balances.dropBatch((await pay(four)).batchId())).toBe(1);
    expect(await outcomeOf(pay(two))).toBe(REFUSED);
    expect((await four.ledger.verify()).problems).toEqual([]);
  });

  it.each(UNITS)('cannot change those of %s whose record is deleted', async (_, write) => {
    const [four, two] = [await boot(4), await boot(2)];
    await write(four);
    await four.dataSource.query(`DELETE FROM ${qualified(four, 'cashflow_units')}`);

    expect((await four.ledger.verify()).problems).toMatchObject([{ code: 'decimals' }]);
    expect(await outcomeOf(write(two))).toBe(REFUSED);
    await expect(boot(2)).rejects.toThrow('stored with 4 decimals');
    expect(await countRows(four)).toBe(1);

    // The first write after a restart records them again.
    await write(await boot(4));
    expect((await four.ledger.verify()).problems).toEqual([]);
  });
});
