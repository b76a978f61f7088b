import { CashflowMigration, type CashflowOptions, Credit, ref } from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import type { TestDatabase } from '../support/engines';
import { withLedger } from '../support/suite-ledger';
import { freshName, migrate, useDatabase, withUrl } from './support';

describeServers(
  'a ledger that is found through search_path',
  (engine) => {
    const suite = useDatabase(engine);
    const owner = ref('user', 1);
    let [ahead, onPath] = ['', {} as TestDatabase];

    const addFive = (database: TestDatabase, cashflow?: CashflowOptions) =>
      withLedger(engine, { database, cashflow }, async (t) => {
        const { runningBalance } = await t.credits.add(owner, 5);
        expect(await t.dataSource.manager.count(Credit)).toBe(runningBalance / 5);
        return runningBalance;
      });
    const madeAhead = () =>
      suite.sql(`SELECT relname FROM pg_class WHERE relnamespace = '${ahead}'::regnamespace
        UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = '${ahead}'::regnamespace`);
    const withSchema = (schema?: string) =>
      ({ ...onPath, options: { ...onPath.options, schema } }) as TestDatabase;

    beforeEach(async () => {
      ahead = freshName();
      onPath = withUrl(suite.database, (url) =>
        url.searchParams.set('options', `-c search_path=${ahead},${suite.home}`),
      );
      onPath = withSchema(undefined);
      await addFive(onPath);
      expect(suite.warnings).toEqual([]);
      await suite.sql(`CREATE SCHEMA ${ahead}`);
    });
    afterEach(() => suite.sql(`DROP SCHEMA ${ahead} CASCADE`));

    it.each([true, false])('is not hidden by a migration (in a transaction: %p)', async (it) => {
      await migrate(onPath, it);
      expect(await madeAhead()).toEqual([]);
      expect(await addFive(onPath, { autoMigrate: false })).toBe(10);
    });

    it("leaves the path as it was for the host's next migration", () =>
      withLedger(engine, { database: onPath }, async ({ dataSource }) => {
        await dataSource.transaction(async (manager) => {
          await new (class extends CashflowMigration {})().up(manager.queryRunner!);
          expect(await manager.query('SELECT current_schema() AS it')).toEqual([{ it: ahead }]);
        });
      }));

    it('gets a missing view and function beside its tables', async () => {
      const [{ name }] = (await suite.sql(
        `SELECT oid::regproc AS name FROM pg_proc WHERE pronamespace = '${suite.home}'::regnamespace`,
      )) as [{ name: string }];
      await suite.sql(`DROP VIEW ${suite.home}.cashflow_credits`, `DROP FUNCTION ${name}`);
      expect(await addFive(onPath)).toBe(10);
      expect(await madeAhead()).toEqual([]);
    });

    it.each([true, false])('boots behind an empty version table (autoMigrate: %p)', async (it) => {
      await suite.sql(`CREATE TABLE ${ahead}.cashflow_schema (version smallint PRIMARY KEY)`);
      expect(await addFive(onPath, { autoMigrate: it })).toBe(10);
      await migrate(onPath);
      expect(await addFive(onPath, { autoMigrate: it })).toBe(15);
    });

    it('warns that tenants share it, until schema says which ledger is meant', async () => {
      expect(await addFive(onPath)).toBe(10);
      expect(suite.warnings.splice(0)).toEqual([expect.stringMatching(/shares.*schema option/)]);

      expect(await addFive(withSchema(suite.home))).toBe(15);
      expect(await addFive(withSchema(ahead))).toBe(5);
      expect(await addFive(onPath)).toBe(10);
      expect(suite.warnings).toEqual([]);
    });
  },
  ['postgres'],
);
