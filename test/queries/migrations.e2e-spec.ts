import {
  CashflowMigration,
  type CashflowOptions,
  createMetadataIndex,
  dropMetadataIndex,
  InvalidQueryException,
} from 'nestjs-cashflow';
import { randomBytes } from 'node:crypto';
import { DataSource, type MigrationInterface, type QueryRunner } from 'typeorm';
import { engines, type TestDatabase } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { Line } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, qualified, withLedger } from '../support/suite-ledger';
import { withRunner } from './support/migrate';

const options = { tablePrefix: 'books_' };

class IndexOrders1767225600000 implements MigrationInterface {
  up = (runner: QueryRunner) => createMetadataIndex(runner, 'order.id', options);
  down = (runner: QueryRunner) => dropMetadataIndex(runner, 'order.id', options);
}

class Ledger1767225600000 extends CashflowMigration {}

describe.each(engines)('views and indexes on $name', (engine) => {
  let database: TestDatabase;
  beforeEach(async () => void (database = await engine.createDatabase()));
  afterEach(() => database.drop());

  const run = <T>(cashflow: CashflowOptions, work: (t: TestLedger) => T | Promise<T>) =>
    withLedger(engine, { database, cashflow }, work);

  /** The names that start so, of tables and views or of indexes. */
  async function namesIn(dataSource: DataSource, kind: 'tables' | 'indexes', start: string) {
    const { schema } = database.options as { schema?: string };
    const statement = {
      sqlite: `SELECT name FROM sqlite_master WHERE type ${kind === 'tables' ? '<>' : '='} 'index'`,
      postgres: `SELECT relname AS name FROM pg_class WHERE relnamespace = '${schema}'::regnamespace
        AND relkind ${kind === 'tables' ? '<>' : '='} 'i'`,
      mysql: `SELECT DISTINCT ${kind === 'tables' ? 'table_name' : 'index_name'} AS name
        FROM information_schema.${kind === 'tables' ? 'tables' : 'statistics'}
        WHERE table_schema = DATABASE()`,
    }[engine.dialect];
    const rows: { name: string }[] = await dataSource.query(statement);
    return rows.map(({ name }) => name).filter((name) => name.startsWith(start));
  }

  it("makes and drops an index from a migration that runs before the module's first boot", async () => {
    const typeorm = { migrations: [IndexOrders1767225600000], migrationsRun: true };
    await withLedger(engine, { database, cashflow: options, typeorm }, async (t) => {
      expect(await namesIn(t.dataSource, 'indexes', 'books_find')).toHaveLength(1);
      // Too long for any index, and the same as far as one reaches.
      const [owner, start] = [newOwner(), randomBytes(20_000).toString('hex')];
      const wanted = await t.credits.add(owner, 1, { metadata: { order: { id: `${start}a` } } });
      await t.credits.add(owner, 2, { metadata: { order: { id: `${start}b` } } });
      await t.credits.add(owner, 3, { metadata: { order: { id: [start] } } });
      expect(await t.credits.byMetadata(owner, 'order.id', `${start}a`)).toEqual([wanted]);

      await t.dataSource.undoLastMigration();
      expect(await namesIn(t.dataSource, 'indexes', 'books_find')).toEqual([]);
      expect(await t.credits.byMetadata(owner, 'order.id', `${start}a`)).toEqual([wanted]);
    });
  });

  it('makes and drops an index twice without harm, and checks its key', () =>
    run({}, (t) =>
      withRunner(t, async (runner) => {
        for (const key of ['a', ' a ', 'A']) await createMetadataIndex(runner, key);
        expect(await namesIn(t.dataSource, 'indexes', 'cashflow_find')).toHaveLength(2);
        for (const key of ['a', 'a', 'never made']) await dropMetadataIndex(runner, key);
        expect(await namesIn(t.dataSource, 'indexes', 'cashflow_find')).toHaveLength(1);
        await expect(createMetadataIndex(runner, "a'")).rejects.toThrow(InvalidQueryException);
      }),
    ));

  it('keeps an index right when metadata is erased by hand', () =>
    run({}, async (t) => {
      const owner = newOwner();
      await withRunner(t, (runner) => createMetadataIndex(runner, 'email'));
      await t.credits.add(owner, 1, { metadata: { email: 'user@example.com' } });
      await t.dataSource.query(`UPDATE ${qualified(t, 'cashflow_entries')} SET metadata = NULL`);
      expect(await t.credits.byMetadata(owner, 'email', 'user@example.com')).toEqual([]);
    }));

  it('shows exact amounts and UTC times to plain SQL', () =>
    run({}, async (t) => {
      t.clock.set('2030-01-31T23:59:59.999Z');
      await t.credits.add(newOwner(), '1234567890123.45');
      const time = `'2030-01-31 23:59:59.999${engine.dialect === 'postgres' ? 'Z' : ''}'`;
      const where = `amount = 1234567890123.45 AND amount_minor = 123456789012345
        AND decimals = 2 AND created_at = ${time} AND created_at_ms = 1896134399999`;
      expect(await countRows(t, `cashflow_credits WHERE ${where}`)).toBe(1);
    }));

  it('keeps a view under its earlier name, and lets the two swap names', async () => {
    const named = (credits: string, balances: string) => ({
      credits: { tableName: credits },
      balances: { tableName: balances },
    });
    await run({}, async (t) => {
      await t.credits.add(newOwner(), 1);
      await newSale(t.balances).save(new Line(1), new Line(2));
    });
    const counts = async (t: TestLedger) => [
      await countRows(t, 'cashflow_credits'),
      await countRows(t, 'one'),
      await countRows(t, 'two'),
    ];
    expect(await run(named('one', 'two'), counts)).toEqual([1, 1, 2]);
    expect(await run(named('two', 'one'), counts)).toEqual([1, 2, 1]);
  });

  it('makes a missing view again, unless autoMigrate is off', async () => {
    await run({}, (t) => t.dataSource.query(`DROP VIEW ${qualified(t, 'cashflow_credits')}`));
    await expect(run({ autoMigrate: false }, () => undefined)).rejects.toThrow(/CashflowMigration/);
    expect(await run({}, (t) => countRows(t, 'cashflow_credits'))).toBe(0);
  });

  it('leaves nothing behind when the migration of an empty ledger is reverted', async () => {
    await run({ credits: { tableName: 'cashflow_earlier' }, events: { outbox: true } }, (t) =>
      withRunner(t, (runner) => createMetadataIndex(runner, 'a')),
    );
    const dataSource = new DataSource({ ...database.options, migrations: [Ledger1767225600000] });
    await dataSource.initialize();
    try {
      await dataSource.runMigrations();
      expect(await namesIn(dataSource, 'tables', 'cashflow_')).toEqual(
        expect.arrayContaining(['cashflow_earlier', 'cashflow_credits', 'cashflow_outbox']),
      );
      await dataSource.undoLastMigration();
      expect(await namesIn(dataSource, 'tables', 'cashflow_')).toEqual([]);
    } finally {
      await dataSource.destroy();
    }
  });
});
