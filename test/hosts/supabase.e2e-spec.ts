import {
  CashflowConfigurationException,
  CashflowMigration,
  type CashflowOptions,
  ref,
} from 'nestjs-cashflow';
import { flagsOf, run } from '../cli/run';
import { describeServers } from '../support/describe-servers';
import type { TestDatabase } from '../support/engines';
import { withLedger } from '../support/suite-ledger';
import { migrate, runSql, useDatabase, withDataSource } from './support';

const WEB = ['anon', 'authenticated'];
const owner = ref('user', 1);

describeServers(
  'access to the ledger',
  (engine) => {
    const suite = useDatabase(engine);
    const addFive = ({ database }: { database: TestDatabase }, cashflow?: CashflowOptions) =>
      withLedger(engine, { database, cashflow }, async (t) => {
        return (await t.credits.add(owner, 5)).runningBalance;
      });
    const table = (suffix: string) => `${suite.home}.cashflow_${suffix}`;
    const newWriter = () =>
      suite.newUser(`USAGE ON SCHEMA ${suite.home}`, `ALL ON ALL TABLES IN SCHEMA ${suite.home}`);

    describe("under Supabase's roles and default privileges", () => {
      /** Like Supabase's `postgres`, it is no superuser. */
      let admin: { name: string; database: TestDatabase };
      const giveDefaults = () =>
        runSql(
          admin.database,
          ...['TABLES', 'FUNCTIONS', 'SEQUENCES'].map(
            (kind) =>
              `ALTER DEFAULT PRIVILEGES IN SCHEMA ${suite.home} GRANT ALL ON ${kind} TO ${WEB.join()}`,
          ),
        );
      /** As if the ledger had been made under the defaults. */
      const expose = () =>
        runSql(
          admin.database,
          ...['TABLES', 'FUNCTIONS'].map(
            (kind) => `GRANT ALL ON ALL ${kind} IN SCHEMA ${suite.home} TO ${WEB.join()}`,
          ),
        );
      async function reachable() {
        const home = `'${suite.home}'::regnamespace`;
        const rows = await suite.sql(`
          SELECT relname AS name FROM pg_class, unnest('{${WEB.join()}}'::name[]) role
          WHERE relnamespace = ${home} AND relkind IN ('r', 'v')
            AND has_table_privilege(role, oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER, REFERENCES')
          UNION SELECT proname FROM pg_proc, unnest('{${WEB.join()}}'::name[]) role
          WHERE pronamespace = ${home} AND has_function_privilege(role, oid, 'EXECUTE')`);
        return rows.map(({ name }) => name);
      }

      beforeEach(async () => {
        // Roles belong to the whole server, where another run may be using them, so they stay.
        for (const role of WEB) {
          await suite.sql(`DO $$ BEGIN CREATE ROLE ${role} NOLOGIN NOINHERIT;
            EXCEPTION WHEN duplicate_object OR unique_violation THEN END $$`);
        }
        await suite.sql(`GRANT USAGE ON SCHEMA ${suite.home} TO ${WEB.join()}`);
        admin = await suite.newUser(`ALL ON SCHEMA ${suite.home}`);
      });

      it.each<[string, () => Promise<unknown>]>([
        ['the boot', () => addFive(admin)],
        ['a CashflowMigration', () => migrate(admin.database)],
        ['the command line', () => run(['migrate', ...flagsOf(admin.database)])],
      ])("%s leaves the web nothing of the ledger's, and all of the host's", async (_, make) => {
        await giveDefaults();
        await runSql(admin.database, `CREATE TABLE ${table('notes')} (id int)`);
        await make();
        expect(await reachable()).toEqual(['cashflow_notes']);
        expect(await addFive(admin, { autoMigrate: false })).toBeGreaterThan(0);
        expect(suite.warnings).toEqual([]);
      });

      it('closes a ledger that was open, with its earlier views, and keeps its writers', async () => {
        await addFive(admin, { credits: { tableName: 'old_credits' } });
        await addFive(admin);
        const writer = await newWriter();
        await giveDefaults().then(expose);
        expect(await reachable()).toContain('old_credits');
        expect([await addFive(admin), await reachable()]).toEqual([15, []]);
        expect([await addFive(writer), suite.warnings]).toEqual([20, []]);
      });

      it.each(['may not migrate', 'is not the owner'])('names the fix if it %s', async (why) => {
        await addFive(admin);
        await giveDefaults().then(expose);
        if (why === 'is not the owner') await addFive(await newWriter());
        else await addFive(admin, { autoMigrate: false });
        expect(suite.warnings).toEqual([expect.stringContaining('Supabase')]);
        await runSql(admin.database, ...suite.warnings.pop()!.match(/REVOKE [^;]+;/g)!);
        // The function has only its caller's privileges.
        expect((await reachable()).filter((it) => !String(it).includes('append'))).toEqual([]);
        expect([await addFive(admin, { autoMigrate: false }), suite.warnings]).toEqual([15, []]);
      });

      it('keeps a grant that was made on purpose, with a warning', async () => {
        await giveDefaults();
        await addFive(admin);
        await runSql(admin.database, `GRANT SELECT ON ${table('credits')} TO authenticated`);
        await migrate(admin.database);
        await addFive(admin);
        expect(await reachable()).toEqual(['cashflow_credits']);
        expect(suite.warnings).toEqual([expect.stringMatching(/_credits FROM authenticated/)]);
      });
    });

    describe('under row-level security', () => {
      let user: { name: string; database: TestDatabase };
      const secure = (...suffixes: string[]) =>
        suite.sql(...suffixes.map((it) => `ALTER TABLE ${table(it)} ENABLE ROW LEVEL SECURITY`));
      beforeEach(async () => {
        await addFive(suite);
        user = await newWriter();
      });

      it('stops the boot and the command line, and the message has the fix', async () => {
        await secure('schema', 'views', 'units', 'unit_claims', 'accounts', 'entries');
        await secure('account_checkpoints', 'outbox', 'outbox_bundles');
        const error = (await addFive(user).catch((it: unknown) => it)) as Error;
        expect(error).toBeInstanceOf(CashflowConfigurationException);
        for (const command of ['verify', 'migrate']) {
          const { code, stderr } = await run([command, ...flagsOf(user.database)]);
          expect([code, stderr]).toEqual([3, expect.stringContaining('Row-level security')]);
        }
        expect(await addFive(suite)).toBe(10);
        await suite.sql(...error.message.match(/CREATE POLICY [^;]+;/g)!);
        expect(await addFive(user)).toBe(15);
      });

      it.each([
        ['entries', [], false],
        ['entries', ['USING (amount < 100)'], false],
        ['entries', ['TO CURRENT_USER USING (true)'], false],
        ['entries', ['USING (true)', 'AS RESTRICTIVE USING (amount < 100)'], false],
        ['outbox_bundles', ['FOR SELECT USING (true)', 'FOR UPDATE USING (true)'], false],
        ['entries', ['FOR SELECT USING (true)', 'FOR INSERT WITH CHECK (true)'], true],
        ['accounts', ['USING (true)', 'USING (false)'], true],
      ])('on %s with the policies %j boots: %p', async (suffix, policies, boots) => {
        await secure(suffix);
        await suite.sql(
          ...policies.map((it, n) => `CREATE POLICY p${n} ON ${table(suffix)} ${it}`),
        );
        if (boots) expect(await addFive(user)).toBe(10);
        else await expect(addFive(user)).rejects.toThrow(/Row-level security/);
      });

      it('lets the owner pass unless it is forced, and a user with BYPASSRLS', async () => {
        await secure('entries');
        await suite.sql(`ALTER TABLE ${table('entries')} OWNER TO ${user.name}`);
        expect(await addFive(user)).toBe(10);

        await suite.sql(`ALTER TABLE ${table('entries')} FORCE ROW LEVEL SECURITY`);
        await expect(addFive(user)).rejects.toThrow(/Row-level security/);
        // To this user, the ledger looks empty enough to drop.
        const reverting = withDataSource(user.database.options, (it) =>
          it.transaction(({ queryRunner }) =>
            new (class extends CashflowMigration {})().down(queryRunner!),
          ),
        );
        await expect(reverting).rejects.toThrow(/Row-level security/);

        await suite.sql(`ALTER ROLE ${user.name} BYPASSRLS`);
        expect(await addFive(user)).toBe(15);
      });
    });
  },
  ['postgres'],
);
