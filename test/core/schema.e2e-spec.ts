import {
  CashflowConfigurationException,
  CashflowMigration,
  type CashflowOptions,
} from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { engines, type TestDatabase } from '../support/engines';
import { withHostEntities } from '../support/host-entities';
import { newOwner, type TestLedger } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, qualified, withLedger } from '../support/suite-ledger';

class Ledger1766000000000 extends CashflowMigration {}

class Prefixed1766000000000 extends CashflowMigration {
  protected override options = { tablePrefix: 'books_' };
}

describe.each(engines)('the schema on $name', (engine) => {
  const owner = newOwner();
  let database: TestDatabase;
  beforeEach(async () => void (database = await engine.createDatabase()));
  afterEach(() => database.drop());

  const run = <T>(cashflow: CashflowOptions, work: (t: TestLedger) => Promise<T>) =>
    withLedger(engine, { database, cashflow }, work);
  const addFive = async (t: TestLedger) => (await t.credits.add(owner, 5)).runningBalance;

  async function expectRefusal(running: Promise<unknown>, message: RegExp) {
    await expect(running).rejects.toThrow(CashflowConfigurationException);
    await expect(running).rejects.toThrow(message);
  }

  it("keeps its data across boots, whatever the host's synchronize does", async () => {
    const typeorm = { ...withHostEntities, autoLoadEntities: true };
    expect(await withLedger(engine, { database, typeorm }, addFive)).toBe(5);
    await withLedger(engine, { database, typeorm }, async (t) => {
      await t.dataSource.synchronize();
      expect(await addFive(t)).toBe(10);
      expect(await countRows(t, 'cashflow_credits')).toBe(2);
    });
  });

  it('is made once when several instances boot at the same time', async () => {
    expect(await tally(times(4, () => run({}, addFive)))).toEqual({ ok: 4 });
    expect(await run({}, addFive)).toBe(25);
  });

  it('keeps two table prefixes apart', async () => {
    await run({}, addFive);
    await run({ tablePrefix: 'books_' }, async (t) => {
      expect(await addFive(t)).toBe(5);
      expect(await countRows(t, 'books_entries')).toBe(1);
    });
    expect(await run({}, addFive)).toBe(10);
  });

  it('names its views as asked, also after a first boot with other names', async () => {
    await run({}, addFive);
    await run({ credits: { tableName: 'points' }, balances: { tableName: 'sales' } }, async (t) => {
      await newSale(t.balances).save(new Line(1), new Line(2));
      expect([await countRows(t, 'points'), await countRows(t, 'sales')]).toEqual([1, 2]);
    });
  });

  it("leaves alone a table of the host's that has the name of a view", async () => {
    await withLedger(engine, { database, typeorm: withHostEntities }, async (t) => {
      await t.dataSource.getRepository('tenants').insert({ slug: 'shop' });
      await expectRefusal(run({ credits: { tableName: 'tenants' } }, addFive), /tenants/);
      expect(await t.dataSource.getRepository('tenants').find()).toEqual([{ slug: 'shop' }]);
    });
  });

  it.each([
    [Ledger1766000000000, {}],
    [Prefixed1766000000000, { tablePrefix: 'books_' }],
  ])('with autoMigrate off, boots only once %p has run', async (migration, options) => {
    const manual = { ...options, autoMigrate: false };
    await expectRefusal(run(manual, addFive), /CashflowMigration|autoMigrate/);

    const dataSource = new DataSource({ ...database.options, migrations: [migration] });
    await dataSource.initialize();
    await dataSource.runMigrations().finally(() => dataSource.destroy());
    expect(await run(manual, addFive)).toBe(5);
  });

  it.each([true, false])('refuses a newer schema with autoMigrate %p', async (autoMigrate) => {
    await run({}, (t) =>
      t.dataSource.query(`UPDATE ${qualified(t, 'cashflow_schema')} SET version = version + 1000`),
    );
    await expectRefusal(run({ autoMigrate }, addFive), /upgrade|update/i);
  });

  it("refuses a change of a wallet's decimals", async () => {
    await run({ credits: { decimals: 2 } }, addFive);
    const read = (t: TestLedger) => t.credits.balance(owner);
    await expectRefusal(run({ credits: { decimals: 3 } }, read), /decimals/);
    expect(await run({}, read)).toBe(5);
  });

  it("refuses a change of a currency's decimals, for a new owner too", async () => {
    const sell = (BTC: number) =>
      run({ balances: { currencyDecimals: { BTC } } }, (t) =>
        newSale(t.balances, 'BTC').save(new Line(1)),
      );
    await sell(8);
    await expectRefusal(sell(6), /decimals/i);
  });

  it('keeps a debt, and refuses more, when the overdraft is taken away', async () => {
    await run({ credits: { allowNegativeBalance: true } }, (t) => t.credits.deduct(owner, 20));
    await run({}, async (t) => {
      await expect(t.credits.deduct(owner, 1)).rejects.toMatchObject({ status: 402 });
      expect(await addFive(t)).toBe(-15);
    });
  });
});
