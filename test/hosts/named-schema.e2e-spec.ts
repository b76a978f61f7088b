import { ref } from 'nestjs-cashflow';
import { flagsOf, run } from '../cli/run';
import { loadDump } from '../formats/dump';
import { subscriber } from '../formats/product-story';
import { cashflow, january } from '../formats/story';
import { describeServers } from '../support/describe-servers';
import type { TestDatabase } from '../support/engines';
import { times } from '../support/outcomes';
import { withLedger } from '../support/suite-ledger';
import { freshName, migrate, useDatabase, withUrl } from './support';

describeServers(
  'a ledger whose schema is named by one program and found by another',
  (engine) => {
    const suite = useDatabase(engine);
    const withSchema = (database: TestDatabase, schema?: string) =>
      ({ ...database, options: { ...database.options, schema } }) as TestDatabase;
    const ways = {
      named: () => suite.database,
      found: () =>
        withSchema(
          withUrl(suite.database, (url) =>
            url.searchParams.set('options', `-c search_path=${suite.home}`),
          ),
        ),
    };
    const addFive = (database: TestDatabase) =>
      withLedger(engine, { database, cashflow: { autoMigrate: false } }, async (t) => {
        return (await t.credits.add(ref('user', 1), 5)).runningBalance;
      });

    it.each(['named', 'found'] as const)('is one, after the migrate of the %s', async (way) => {
      expect(await run(['migrate', ...flagsOf(ways[way]())])).toMatchObject({ code: 0 });
      expect([await addFive(ways.named()), await addFive(ways.found())]).toEqual([5, 10]);
      for (const database of [ways.named(), ways.found()])
        expect(await run(['verify', ...flagsOf(database)])).toMatchObject({ code: 0, stderr: '' });
      expect(suite.warnings).toEqual([]);
    });

    it('is made once when both migrate at the same time', async () => {
      await Promise.all(times(4, (n) => migrate(n % 2 ? ways.named() : ways.found())));
      expect(await addFive(ways.named())).toBe(5);
    });

    it.each(['named', 'found'] as const)(
      "opens as %s without this release's function, which a migration adds",
      async (way) => {
        await loadDump('2-product', engine, suite.database);
        const functions = async () =>
          (
            await suite.sql(
              `SELECT oid::regprocedure AS name FROM pg_proc WHERE pronamespace = '${suite.home}'::regnamespace`,
            )
          ).map(({ name }) => String(name));
        const released = await functions();
        await migrate(suite.database);
        const added = (await functions()).filter((it) => !released.includes(it));
        await suite.sql(`DROP FUNCTION ${added.join(', ')}`);

        const open = (autoMigrate: boolean) =>
          withLedger(
            engine,
            { database: ways[way](), cashflow: { ...cashflow, autoMigrate } },
            async (t) => {
              t.clock.set(january(9));
              await t.ledger.transaction((it) => t.credits.using(it).add(subscriber, 3));
              const { runningBalance } = await t.credits.deduct(subscriber, 1);
              expect(await t.ledger.verify()).toMatchObject({ ok: true });
              return runningBalance;
            },
          );
        expect(await open(false)).toBe(92);
        const oldIndex = expect.stringContaining('createSearchIndexes');
        expect(suite.warnings.splice(0)).toEqual([
          oldIndex,
          expect.stringContaining('round trips'),
        ]);
        expect([await open(true), await open(false)]).toEqual([94, 96]);
        expect(suite.warnings.splice(0)).toEqual([oldIndex, oldIndex]);
      },
    );

    it('writes to its own tables after its schema was renamed, and the name was taken again', async () => {
      const renamed = freshName();
      await migrate(suite.database);
      await suite.sql(`ALTER SCHEMA ${suite.home} RENAME TO ${renamed}`);
      try {
        await suite.sql(`CREATE SCHEMA ${suite.home}`);
        await migrate(suite.database);
        await migrate(withSchema(suite.database, renamed));
        expect(await addFive(withSchema(suite.database, renamed))).toBe(5);
        expect(await addFive(suite.database)).toBe(5);
      } finally {
        await suite.sql(`DROP SCHEMA ${renamed} CASCADE`);
      }
    });
  },
  ['postgres'],
);
