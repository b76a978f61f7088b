import { text } from 'node:stream/consumers';
import type { EntityManager } from 'typeorm';
import { runInMigration } from '../../lib/module/cashflow.migration';
import { describeUnsharded } from '../support/describe-servers';
import { Recorder } from '../support/recorder';
import { day, qualified, useLedger } from '../support/suite-ledger';
import { analyze } from './support/analyze';
import { crowd, large, MANY, queriesOf, seller, small } from './support/crowded-ledger';
import { withRunner } from './support/migrate';
import { plansOf } from './support/plans';

const PAGE = 10;
/** A page may sort the 40 entries of a rare value, or an instant of one order, which has 60. */
const ROWS_FOR_A_PAGE = 200;
/** Shares of a query's entries that come before the page. The second lies inside an instant. */
const DEPTHS = { asc: [0, 0.25], desc: [0, 0.25, 0.8] };

// Citus shows the plan of a worker in a form of its own.
describeUnsharded('the rows that the server reads on $name', (engine) => {
  const cursors = new Map<string, string | null>();

  // A server soon gathers statistics, but few SQLite databases ever do.
  const ledgers = [['stale', 'fresh'], ...(engine.dialect === 'sqlite' ? [['no']] : [])];

  describe.each(ledgers.map((states) => [states]))('for a ledger', (states) => {
    const t = useLedger(engine, {
      typeorm: { logger: new Recorder() },
      cashflow: { credits: { wallets: { points: {} } } },
    });
    let batchId = '';
    beforeAll(async () => {
      await crowd(engine, t, states[0] === 'stale');
      batchId = (await t.balances.query(seller).order('asc').first())!.batchId;
    });

    /** The statements with a limit that read more rows than that. */
    async function overBudget(budget: number, call: () => Promise<unknown>) {
      const plans = await plansOf(engine, t.dataSource, call);
      expect(plans).not.toEqual([]);
      return plans
        .filter(({ statement }) => /LIMIT|owner_key IN/.test(statement))
        .filter(({ rowsRead }) => rowsRead > budget)
        .map(({ rowsRead, reads }) => `${rowsRead} rows through ${reads.join()}`);
    }

    describe.each(states)('with %s statistics', (state) => {
      beforeAll(() => state === 'fresh' && analyze(engine, t, undefined, true));

      it.each(queriesOf(t, () => batchId))('are few for a page of %s', async (name, query) => {
        const over: string[] = [];
        for (const order of ['asc', 'desc'] as const) {
          for (const depth of DEPTHS[order]) {
            // Both ledgers have the same entries, and so the same cursors.
            const place = `${name}, ${order} at ${depth}`;
            if (depth > 0 && !cursors.has(place)) {
              const rest = query()
                .order(order)
                .offset(Math.floor(depth * (await query().count())));
              cursors.set(place, (await rest.page({ limit: 1 })).nextCursor);
            }
            const page = () =>
              query()
                .order(order)
                .page({ limit: PAGE, cursor: cursors.get(place) });
            over.push(...(await overBudget(ROWS_FOR_A_PAGE, page)).map((it) => `${place}: ${it}`));
          }
        }
        expect(over).toEqual([]);
      });

      /** Leaves the ledger as it was, for the statements that are run again and for the next test. */
      async function undone(work: (manager: EntityManager) => Promise<unknown>) {
        const undo = new Error('Undo');
        t.clock.set(day(1));
        const working = t.ledger.transaction((it) => work(it).then(() => Promise.reject(undo)));
        await expect(working).rejects.toBe(undo);
      }

      const dueWallets = () =>
        withRunner(t, (runner) =>
          runInMigration(runner, {}, function* ({ reader }) {
            expect(yield* reader.dueAccounts('default', day(1).getTime())).not.toEqual([]);
          }),
        );

      it.each<[string, number, () => Promise<unknown>]>([
        ['history', 20, () => t.credits.history(large)],
        ['history from its start', 20, () => t.credits.history(large, { order: 'asc' })],
        ['balanceAt', 9, () => t.credits.balanceAt(large, day(-8))],
        ["a rare currency's total", 9, () => t.balances.total(seller, 'EUR', day(-8))],
        ['settleDue with nothing due', 9, () => t.ledger.settleDue()],
        ['a page of verify', 2100, () => t.ledger.verify()],
        ['a page of an export', 550, () => text(t.ledger.export({ format: 'csv' }))],
        [
          "a small owner's export",
          100,
          () => text(t.ledger.export({ format: 'csv', owner: small })),
        ],
        ['a step of erase', 300, () => undone((it) => t.ledger.using(it).erase(large))],
        ['a page of the wallets that are due at one instant', 550, dueWallets],
      ])('are few for %s', async (_, budget, call) =>
        expect(await overBudget(budget, call)).toEqual([]),
      );
    });

    it("are at most those of an instant more with an earlier release's index of times", async () => {
      const entries = qualified(t, 'cashflow_entries');
      const isMysql = engine.dialect === 'mysql';
      await t.dataSource.query(
        `DROP INDEX ${qualified(t, 'cashflow_entries_time')} ${isMysql ? `ON ${entries}` : ''}`,
      );
      await t.dataSource.query(
        `CREATE INDEX cashflow_entries_time ON ${entries} (wallet, at_ms) ${isMysql ? '' : 'WHERE seq > 0'}`,
      );
      for (const order of ['asc', 'desc'] as const) {
        const all = () => t.credits.queryAll().order(order);
        const { nextCursor } = await all()
          .offset(1.5 * MANY)
          .page({ limit: 1 });
        const page = (cursor?: string | null) => () => all().page({ limit: PAGE, cursor });
        expect(await overBudget(MANY + ROWS_FOR_A_PAGE, page())).toEqual([]);
        expect(await overBudget(ROWS_FOR_A_PAGE, page(nextCursor))).toEqual([]);
      }
    });
  });
});
