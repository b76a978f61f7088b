import { randomBytes } from 'node:crypto';
import { CashflowConfigurationException, createMetadataIndex } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { describeUnsharded } from '../support/describe-servers';
import { postgres } from '../support/engines';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, tally, times } from '../support/outcomes';
import { runMigration, sharding, SHARDS } from '../support/sharding';
import { countRows, qualified, useLedger, withLedger } from '../support/suite-ledger';
import { citus, describeOnCitus, rowsByWorker, shardedTables } from './cluster';

const SHARDED = ['account_checkpoints', 'accounts', 'entries', 'outbox', 'outbox_bundles'].map(
  (name) => `cashflow_${name}`,
);
const namesOfSharded = async (t: TestLedger) => (await shardedTables(t)).map(({ name }) => name);

async function fundedOwners(t: TestLedger) {
  const owners = times(40, () => newOwner());
  await Promise.all(owners.map((it) => t.credits.add(it, 100, { metadata: { plan: 'pro' } })));
  return owners;
}

describeUnsharded('sharding on $name', (engine) => {
  const t = useLedger(engine);

  it('is refused, naming Citus', async () => {
    const refused = runMigration(t.dataSource, sharding(), 'up');
    await expect(refused).rejects.toThrow(CashflowConfigurationException);
    await expect(refused).rejects.toThrow(/needs.*Citus/);
  });

  it.each([0, 1.5, 64_001, NaN])('refuses %d shards', async (count) => {
    await expect(runMigration(t.dataSource, sharding({}, count), 'up')).rejects.toThrow(
      /shardCount/,
    );
  });
});

describeOnCitus('sharding on citus', () => {
  it('puts every table that has an owner in one group, with rows on both workers', () =>
    withLedger(citus, {}, async (t) => {
      await fundedOwners(t);
      const tables = await shardedTables(t);
      const { group } = tables[0]!;
      expect(tables).toEqual(SHARDED.map((name) => ({ name, group, shards: SHARDS })));
      const withOwner = await t.dataSource.query(
        `SELECT table_name AS name FROM information_schema.columns
         JOIN information_schema.tables USING (table_schema, table_name)
         WHERE table_schema = $1 AND column_name = 'owner_key' AND table_type = 'BASE TABLE' ORDER BY 1`,
        [(t.database.options as { schema: string }).schema],
      );
      expect(withOwner).toEqual(SHARDED.map((name) => ({ name })));

      const [first = 0, second = 0] = await rowsByWorker(t, 'cashflow_entries');
      expect(Math.min(first, second)).toBeGreaterThan(0);
      expect(first + second).toBe(40);
      expect(await rowsByWorker(t, 'cashflow_accounts')).toEqual([first, second]);
    }));

  it('moves a ledger out and back with its views and indexes, under a running instance', () =>
    withLedger(citus, { sharded: false }, async (t) => {
      const owners = await fundedOwners(t);
      const index = { up: (runner: never) => createMetadataIndex(runner, 'plan'), down: jest.fn() };
      await runMigration(t.dataSource, index, 'up');
      const indexes = () =>
        t.dataSource.query(
          'SELECT indexrelid::regclass::text FROM pg_index WHERE indrelid = $1::regclass ORDER BY 1',
          [qualified(t, 'cashflow_entries')],
        );
      const before = await indexes();

      for (const way of ['up', 'up', 'down', 'down', 'up'] as const) {
        await runMigration(t.dataSource, sharding(), way);
        expect(await namesOfSharded(t)).toEqual(way === 'up' ? SHARDED : []);
        await Promise.all(owners.map((it, n) => t.credits.transfer(it, owners.at(n - 1)!, 1)));
        expect(await t.credits.balances(owners)).toEqual(owners.map(() => 100));
        expect(await t.credits.byMetadata(owners[0]!, 'plan', 'pro')).toHaveLength(1);
        expect(await countRows(t, 'cashflow_credits')).toBe(await countRows(t));
        expect(await indexes()).toEqual(before);
      }
      expect(await t.ledger.verify()).toMatchObject({ ok: true, entries: 440 });
      const [left] = await t.dataSource.query('SELECT pg_relation_size($1)::int AS bytes', [
        qualified(t, 'cashflow_entries'),
      ]);
      expect(left).toEqual({ bytes: 0 });
    }));

  it('loses none of the calls that are made meanwhile', () =>
    withLedger(citus, { sharded: false }, async (t) => {
      const owners = await fundedOwners(t);
      let [calls, callsAfter, sharded] = [0, 0, false];
      const caller = async (id: number) => {
        for (; callsAfter < 50; calls += 1) {
          await t.credits.transfer(owners[id]!, owners[id + 8]!, 0.01);
          if (sharded) callsAfter += 1;
        }
      };
      const callers = tally(times(8, caller));
      await runMigration(t.dataSource, sharding(), 'up').finally(() => (sharded = true));
      expect(await callers).toEqual({ ok: 8 });
      expect(await t.ledger.verify()).toMatchObject({ ok: true, entries: 40 + 2 * calls });
    }));

  it("makes the schema in an empty database, in one transaction with the host's next migration", async () => {
    const database = await citus.createDatabase();
    const cashflow = { tablePrefix: 'books_', autoMigrate: false };
    const dataSource = await new DataSource(database.options).initialize();
    try {
      await dataSource.transaction(async ({ queryRunner }) => {
        await sharding(cashflow).up(queryRunner!);
        await createMetadataIndex(queryRunner!, 'plan', cashflow);
      });
      await withLedger(citus, { database, cashflow, sharded: false }, async (t) => {
        await fundedOwners(t);
        expect(await namesOfSharded(t)).toEqual(
          SHARDED.map((name) => name.replace('cashflow', 'books')),
        );
      });
    } finally {
      await dataSource.destroy();
      await database.drop();
    }
  });

  it('refuses to boot with a setting under which Citus would change keys', async () => {
    const typeorm = { extra: { options: '-c standard_conforming_strings=off' } };
    await expect(bootLedger(citus, { typeorm })).rejects.toThrow(/standard_conforming_strings/);
  });

  it('keeps the books right under an instance that booted before Citus was installed', async () => {
    const url = new URL(process.env.CASHFLOW_TEST_CITUS_URL!);
    const server = await new DataSource({ type: 'postgres', url: url.href }).initialize();
    const name = `cashflow_test_${randomBytes(6).toString('hex')}`;
    await server.query(`CREATE DATABASE ${name}`);
    url.pathname = `/${name}`;
    try {
      await withLedger(postgres(url.href), {}, async (t) => {
        const owners = await fundedOwners(t);
        await t.dataSource.query('CREATE EXTENSION citus');
        await runMigration(t.dataSource, sharding(), 'up');

        const transfers = owners.map((it, n) => t.credits.transfer(it, owners.at(n - 1)!, 1));
        const { ok = 0, ...failed } = await tally(transfers);
        expect(failed).toEqual({ StorageException: 40 - ok });
        expect(await outcomeOf(t.credits.deduct(owners[0]!, 200))).toBe(
          'InsufficientCreditsException',
        );
        expect(await t.ledger.verify()).toMatchObject({ ok: true, entries: 40 + 2 * ok });
      });
    } finally {
      await server.query(`DROP DATABASE ${name} WITH (FORCE)`);
      await server.destroy();
    }
  });
});
