import { createHash } from 'node:crypto';
import { createMetadataIndex, createSearchIndexes, dropMetadataIndex, ref } from 'nestjs-cashflow';
import { runInMigration } from '../../lib/module/cashflow.migration';
import { useDatabase } from '../hosts/support';
import { withRunner } from '../queries/support/migrate';
import { engines } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { qualified, withLedger } from '../support/suite-ledger';
import { loadDump } from './dump';
import { cashflow } from './story';

describe.each(engines)('the indexes for queries of all owners on $name', (engine) => {
  const suite = useDatabase(engine);
  const open = (work: (t: TestLedger) => Promise<unknown>) =>
    withLedger(engine, { database: suite.database, cashflow }, work);
  beforeEach(() => loadDump(1, engine, suite.database));

  async function indexesOf(t: TestLedger, pattern: RegExp) {
    let names: string[] = [];
    await withRunner(t, (runner) =>
      runInMigration(runner, cashflow, function* ({ reader: { tables } }) {
        names = [...(yield* tables.dialect.indexer.list(tables)).keys()];
      }),
    );
    return names.flatMap((name) => pattern.exec(name)?.[1] ?? []).sort();
  }
  const SEARCH = /_entries_(time|order|key)$/;

  it('are made when a small ledger is upgraded', () =>
    open(async (t) =>
      expect([await indexesOf(t, SEARCH), suite.warnings]).toEqual([['key', 'order', 'time'], []]),
    ));

  it('are left to a migration of its own on a large one, which works without them', async () => {
    const digits = `(${[...'0123456789'].map((it) => `SELECT ${it} AS n`).join(' UNION ALL ')})`;
    const entries = qualified(suite, 'cashflow_entries');
    const copied =
      'at_ms, amount, balance, id, transaction_id, decimals, owner_key, kind, direction, counter_id, hash';
    await suite.sql(
      `INSERT INTO ${entries} (seq, wallet, ${copied})
       SELECT a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * f.n, 'filler', ${copied}
       FROM (SELECT ${copied} FROM ${entries} LIMIT 1) e, ${[...'abcdf'].map((it) => `${digits} ${it}`).join(', ')}`,
    );
    await open(async (t) => {
      expect(await indexesOf(t, SEARCH)).toEqual([]);
      expect(suite.warnings).toEqual([expect.stringContaining('createSearchIndexes()')]);
      const before = await t.balances.queryAll().totals({ every: 'day', by: ['reference'] });
      expect(before).not.toEqual([]);
      for (let run = 0; run < 2; run += 1) await withRunner(t, (it) => createSearchIndexes(it));
      expect(await t.balances.queryAll().totals({ every: 'day', by: ['reference'] })).toEqual(
        before,
      );
    });
    await open(async (t) =>
      expect([await indexesOf(t, SEARCH), suite.warnings.length]).toEqual([
        ['key', 'order', 'time'],
        1,
      ]),
    );
  }, 120_000);

  it("replace the first release's index of a metadata key", () =>
    open(async (t) => {
      const suffix = createHash('sha256').update('charge').digest('hex').slice(0, 14);
      const makeOld = () =>
        suite.sql(
          `CREATE INDEX cashflow_meta_${suffix} ON ${qualified(t, 'cashflow_entries')} (owner_key, seq)`,
        );
      const METADATA = /_(meta|find)_/;
      await makeOld();
      await withRunner(t, (it) => createMetadataIndex(it, 'charge'));
      expect(await indexesOf(t, METADATA)).toEqual(['find']);
      await t.credits.add(ref('user', 'x'), 1, { metadata: { charge: 'ch_1' } });
      expect(await t.credits.queryAll().whereMetadata('charge', 'ch_1').count()).toBe(1);

      await makeOld();
      await withRunner(t, (it) => dropMetadataIndex(it, 'charge'));
      expect(await indexesOf(t, METADATA)).toEqual([]);
    }));
});
