import { Logger } from '@nestjs/common';
import { CashflowMigration, OutboxService } from 'nestjs-cashflow';
import type { DbWork } from '../../lib/journal/ports/journal-store';
import { runInMigration } from '../../lib/module/cashflow.migration';
import { Migrator } from '../../lib/store/migrations/migrator';
import type { Sql } from '../../lib/store/sql/sql';
import { migrate, useDatabase, withDataSource } from '../hosts/support';
import { engines, type TestDatabase } from '../support/engines';
import { eventually } from '../support/eventually';
import type { TestLedger } from '../support/ledger';
import { countRows, qualified, withLedger } from '../support/suite-ledger';
import { dumpLines, loadDump } from './dump';
import { cashflow, first, january } from './story';

const CHANGE = /^\s*(CREATE|DROP|ALTER|INSERT|UPDATE|DELETE)\b/;
const SOUND = { ok: true, accounts: 6, entries: 24, problems: [] };

class Killed extends Error {}

/** Runs the steps up to a statement. Like a killed process, it then runs none of their clean-up. */
function* killedAt(steps: DbWork<void>, isLast: (text: string) => boolean): DbWork<void> {
  for (let step = steps.next(); !step.done;) {
    const statement = step.value as Sql;
    try {
      step = steps.next(yield statement);
    } catch (error) {
      step = steps.throw(error);
    }
    if (isLast(statement.render(String))) throw new Killed();
  }
}

/** Returns the statements that changed something. Closing the connection ends its locks. */
async function migrateUpTo(database: TestDatabase, count: number) {
  const changes: string[] = [];
  const isLast = (text: string) => CHANGE.test(text) && changes.push(text.trim()) === count;
  await withDataSource(database.options, (dataSource) =>
    runInMigration(dataSource.createQueryRunner(), cashflow, ({ schema, reader }) =>
      killedAt(new Migrator(schema, reader.tables).migrate(), isLast),
    ),
  ).catch((error: unknown) => expect(error).toBeInstanceOf(Killed));
  return changes;
}

const targetsOf = (changes: string[]) =>
  new Set(changes.map((text) => /cashflow_([a-z_]+?)(_[\da-f]{8}|_due)?\W/.exec(text)?.[1]));

describe.each(engines)('the migration from format 1 on $name', (engine) => {
  const suite = useDatabase(engine);
  beforeEach(() => loadDump(1, engine, suite.database));
  const table = (suffix: string) => qualified(suite, `cashflow_${suffix}`);

  const open = <T>(work: (t: TestLedger) => Promise<T>, more = {}, database = suite.database) =>
    withLedger(
      engine,
      { database, cashflow: { ...cashflow, autoMigrate: false, ...more } },
      (t) => {
        t.clock.set(january(5));
        return work(t);
      },
    );

  it('changes no table of format 1, but for its version and three indexes', async () => {
    const changes = await migrateUpTo(suite.database, Infinity);
    const routine = { postgres: ['append'], citus: ['append'], mysql: ['write'] }[
      engine.name as string
    ];
    expect(targetsOf(changes)).toEqual(
      new Set([
        ...['schema', 'unit_claims', 'account_checkpoints', 'outbox_bundles'],
        ...['entries_time', 'entries_order', 'entries_key'],
        ...['credits', 'balance_transactions', ...(routine ?? [])],
      ]),
    );
  });

  /** Has the columns of the real view, as when a format changes only what a view reads. */
  async function outdateView() {
    const orReplace = engine.dialect === 'sqlite' ? '' : 'OR REPLACE';
    const noName = engine.dialect === 'postgres' ? 'CAST(NULL AS text) COLLATE "C"' : 'NULL';
    const later = [
      'e.target_id, e.counter_type AS counterparty_type, e.counter_id AS counterparty_id',
      `${noName} AS actor_type, ${noName} AS actor_id`,
    ].join(', ');
    const view = dumpLines(1, engine).find((line) =>
      /^CREATE VIEW \W?cashflow_credits/.test(line),
    )!;
    await suite.sql(
      ...(engine.dialect === 'postgres' ? [`SET search_path = ${suite.home}`] : []),
      ...(orReplace ? [] : ['DROP VIEW cashflow_credits']),
      view
        .replace('CREATE', `CREATE ${orReplace}`)
        .replace(' FROM ', `, ${later} FROM `)
        .replace(/;$/, ' AND 1 = 0'),
    );
  }

  it('can be killed after each of its steps, and is then finished by the next run', async () => {
    for (let count = 1, isWhole = false; !isWhole; count += 1) {
      await outdateView();
      isWhole = (await migrateUpTo(suite.database, count)).length < count;
      await migrate(suite.database);
      await open(async (t) => {
        expect([count, await countRows(t, 'cashflow_credits')]).toEqual([count, 16]);
        expect(await countRows(t, 'cashflow_schema')).toBe(3);
        expect(await t.ledger.verify()).toEqual(SOUND);
      });
      const added = ['unit_claims', 'account_checkpoints', 'outbox_bundles'];
      const indexes = ['time', 'order', 'key'].map((it) =>
        engine.dialect === 'mysql'
          ? `cashflow_entries_${it} ON cashflow_entries`
          : table(`entries_${it}`),
      );
      await suite.sql(
        ...indexes.map((index) => `DROP INDEX ${index}`),
        ...added.map((suffix) => `DROP TABLE ${table(suffix)}`),
        `DELETE FROM ${table('schema')} WHERE version > 1`,
      );
    }
    expect(suite.warnings).toEqual([]);
  });

  it('keeps a dead letter, which can be retried afterwards', async () => {
    await suite.sql(
      `UPDATE ${table('outbox')} SET due_at_ms = NULL, dead_at_ms = 1, attempts = 15, last_error = 'No'`,
    );
    await migrate(suite.database);
    const review = async ({ app, events }: TestLedger) => {
      const outbox = app.get(OutboxService);
      const event = { description: 'Not delivered yet' };
      expect(await outbox.deadLetters()).toMatchObject([{ error: 'No', event }]);
      expect(await outbox.retryAll()).toBe(1);
      await eventually(() => expect(events).toMatchObject([event]));
    };
    await open(review, { events: { outbox: true } });
  });

  it('takes a second CashflowMigration, where the first has been recorded', async () => {
    class Cashflow1700000000000 extends CashflowMigration {}
    class CashflowFormat2_1800000000000 extends CashflowMigration {}
    class RanWithFormat1 {
      name = Cashflow1700000000000.name;
      up = () => Promise.resolve();
    }
    const run = (...migrations: object[]) =>
      withDataSource({ ...suite.database.options, migrations }, (it) => it.runMigrations());
    await run(RanWithFormat1);

    expect(await run(Cashflow1700000000000)).toEqual([]);
    await expect(open((t) => t.ledger.verify())).rejects.toThrow(/out of date.*new migration/);
    expect(await run(Cashflow1700000000000, CashflowFormat2_1800000000000)).toHaveLength(1);
    await open(async ({ credits, ledger }) => {
      expect(await ledger.verify()).toEqual(SOUND);
      expect(await credits.deduct(first, 1)).toMatchObject({ runningBalance: 113 });
    });
  });

  if (engine.dialect === 'sqlite' || engine.name === 'citus') return;

  it('keeps the grants on the views', async () => {
    const usage = engine.dialect === 'postgres' ? [`USAGE ON SCHEMA ${suite.home}`] : [];
    const view = `${suite.home}.cashflow_credits`;
    const { database } = await suite.newUser(...usage, `SELECT ON ${view}`);
    await migrate(suite.database);
    const rows = await withDataSource(database.options, (it) => it.query(`SELECT id FROM ${view}`));
    expect(rows).toHaveLength(16);
  });

  if (engine.name !== 'mysql') return;

  it.each([
    ['make', false],
    ['call', true],
  ])('writes under locks as a user who may not %s a procedure', async (_, isMade) => {
    const log = jest.spyOn(Logger.prototype, 'log').mockImplementation();
    if (isMade) await migrate(suite.database);
    const { database } = await suite.newUser(
      `SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, CREATE VIEW ON ${suite.home}.*`,
    );
    const write = async ({ credits, ledger }: TestLedger) => {
      await credits.deduct(first, 1);
      await ledger.transaction((manager) => credits.using(manager).deduct(first, 1));
      expect(await credits.balance(first)).toBe(112);
      expect(await ledger.verify()).toMatchObject({ ok: true });
    };
    await open(write, { autoMigrate: true }, database);
    expect(log).toHaveBeenCalledWith(expect.stringMatching(/CREATE ROUTINE.*EXECUTE/));
  });
});

describe.each(engines)('the migration from format 2 on $name', (engine) => {
  const suite = useDatabase(engine);

  it('changes no stored row, and can be killed after each of its steps', async () => {
    await loadDump(2, engine, suite.database);
    const table = (suffix: string) => qualified(suite, `cashflow_${suffix}`);
    const stored = () =>
      withDataSource(suite.database.options, async (it): Promise<unknown> => [
        await it.query(`SELECT * FROM ${table('entries')} ORDER BY id`),
        await it.query(`SELECT * FROM ${table('accounts')} ORDER BY owner_key, wallet`),
      ]);
    const before = await stored();
    const options = { database: suite.database, cashflow: { ...cashflow, autoMigrate: false } };

    for (let count = 1, isWhole = false; !isWhole; count += 1) {
      const changes = await migrateUpTo(suite.database, count);
      isWhole = changes.length < count;
      const others = ['schema', 'credits', 'balance_transactions', 'append', 'write'];
      expect([...targetsOf(changes)].filter((it) => !others.includes(it!))).toEqual([]);
      await migrate(suite.database);
      await withLedger(engine, options, async (t) => {
        expect(await countRows(t, 'cashflow_schema')).toBe(3);
        const rows = await t.dataSource.query(`SELECT actor_id FROM ${table('credits')}`);
        expect(rows).toEqual(Array(16).fill({ actor_id: null }));
        expect(await t.ledger.verify()).toEqual(SOUND);
      });
      await suite.sql(`DELETE FROM ${table('schema')} WHERE version = 3`);
    }
    expect(await stored()).toEqual(before);
  });
});
