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

  it('page the same through an index of times without an order of ties, and then replace it', async () => {
    const entries = qualified(suite, 'cashflow_entries');
    const idsIn = async (t: TestLedger, order: 'asc' | 'desc') => {
      const ids: string[] = [];
      for (let cursor: string | null | undefined; cursor !== null;) {
        const page = await t.credits.queryAll().order(order).page({ limit: 2, cursor });
        ids.push(...page.items.map(({ id }) => id));
        cursor = page.nextCursor;
      }
      return ids;
    };
    await suite.sql(`CREATE INDEX cashflow_entries_time ON ${entries} (wallet, at_ms)`);
    await open(async (t) => {
      expect(suite.warnings).toEqual([expect.stringContaining('an earlier release')]);
      const ids = (await t.credits.queryAll().order('asc').get()).map(({ id }) => id);
      expect(ids.length).toBeGreaterThan(10);
      for (let run = 0; run < 2; run += 1) {
        expect([await idsIn(t, 'asc'), (await idsIn(t, 'desc')).reverse()]).toEqual([ids, ids]);
        await withRunner(t, (it) => createSearchIndexes(it));
      }
    });
    await open(async (t) => expect(await indexesOf(t, SEARCH)).toEqual(['key', 'order', 'time']));
    expect(suite.warnings).toHaveLength(1);
  });

  it('may be dropped after a page has looked them up', () =>
    open(async (t) => {
      const { items } = await t.credits.queryAll().page();
      await withRunner(t, (runner) =>
        runInMigration(runner, cashflow, function* ({ reader: { tables } }) {
          const { indexer } = tables.dialect;
          const present = yield* indexer.list(tables);
          yield* indexer.drop({ tables, inTransaction: true }, 'entries_time');
          jest.spyOn(indexer, 'list').mockImplementationOnce(function* () {
            yield* [];
            return present;
          });
        }),
      );
      expect(items).not.toEqual([]);
      expect((await t.credits.queryAll().page()).items).toEqual(items);
    }).finally(() => jest.restoreAllMocks()));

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
