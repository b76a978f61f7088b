import { CashflowConfigurationException, type CashflowOptions, Credit, ref } from 'nestjs-cashflow';
import { textOf } from '../docs/pages';
import { describeServers } from '../support/describe-servers';
import type { TestDatabase } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { withLedger } from '../support/suite-ledger';
import { migrate, useDatabase } from './support';

/** As the manual lists them. */
const GRANTS = Object.fromEntries(
  [...textOf('docs/configuration.md').matchAll(/^GRANT (.+) ON cashflow_(\w+) TO app;$/gm)].map(
    ([, privileges, table]) => [table!, privileges!],
  ),
);

describeServers(
  "the database user's privileges",
  (engine) => {
    const suite = useDatabase(engine);
    const owner = ref('user', 1);
    const isPostgres = engine.dialect === 'postgres';
    beforeEach(() => migrate(suite.database));

    const userWith = (changes: Partial<typeof GRANTS> = {}) =>
      suite.newUser(
        ...(isPostgres ? [`USAGE ON SCHEMA ${suite.home}`] : []),
        ...Object.entries({ ...GRANTS, ...changes })
          .filter(([, privileges]) => privileges)
          .map(([table, privileges]) => `${privileges} ON ${suite.home}.cashflow_${table}`),
      );
    const addFive = async (t: TestLedger) => (await t.credits.add(owner, 5)).runningBalance;
    const boot = ({ database }: { database: TestDatabase }, cashflow?: CashflowOptions) =>
      withLedger(engine, { database, cashflow }, addFive);

    /** Returns the statements that the message recommends. */
    async function refusalOf(booting: Promise<unknown>, message: RegExp) {
      const error = (await booting.catch((it: unknown) => it)) as Error;
      expect(error).toBeInstanceOf(CashflowConfigurationException);
      expect(error.message).toMatch(message);
      return error.message.match(/GRANT [^;]+;/g) ?? [];
    }

    it.each([true, false])('are enough as the manual lists them (outbox: %p)', async (outbox) => {
      const { database } = await userWith(outbox ? {} : { outbox: '', outbox_bundles: '' });
      await withLedger(engine, { database, cashflow: { events: { outbox } } }, async (t) => {
        await expect(t.credits.deduct(owner, 1)).rejects.toMatchObject({ status: 402 });
        expect([await addFive(t), await addFive(t)]).toEqual([5, 10]);
        await t.ledger.transaction((manager) => t.credits.using(manager).deduct(owner, 1));
        await t.balances.dropBatch((await newSale(t.balances).save(new Payment(1))).batchId());
        expect(await t.dataSource.manager.count(Credit)).toBe(3);
        expect(await t.ledger.verify()).toMatchObject({ ok: true });
      });
      expect(suite.warnings).toEqual([]);
    });

    it.each([
      [{ accounts: 'SELECT, INSERT, DELETE' }, /GRANT UPDATE ON \S*cashflow_accounts/],
      [{ accounts: 'SELECT' }, /GRANT INSERT, UPDATE, DELETE ON \S*cashflow_accounts/],
      [
        { outbox: '', outbox_bundles: '' },
        /GRANT INSERT, SELECT, UPDATE, DELETE ON \S*cashflow_outbox/,
      ],
    ])('stop the boot with %j, and the message has the fix', async (changes, message) => {
      const [user, options] = [await userWith(changes), { events: { outbox: true } }];
      const grants = await refusalOf(boot(user, options), message);
      await suite.sql(...grants.map((it) => it.replace('<user>', user.name)));
      expect(await boot(user, options)).toBe(5);
    });

    it('stop the boot if the version cannot be read', async () => {
      await refusalOf(
        boot(await userWith({ schema: '' }), { autoMigrate: false }),
        /GRANT.*SELECT/,
      );
    });

    it('stop the boot if they do not allow a migration that is due', async () => {
      await refusalOf(boot(await userWith(), { tablePrefix: 'books_' }), /CashflowMigration/);
    });

    it('get a warning if only some calls would fail', async () => {
      expect(await boot(await userWith({ accounts: 'SELECT, INSERT, UPDATE' }))).toBe(5);
      expect(suite.warnings).toEqual([expect.stringMatching(/GRANT DELETE ON \S*cashflow_acc/)]);
    });

    it('refuse an erasure without UPDATE on the entries, and the message has the fix', async () => {
      const user = await userWith();
      await withLedger(engine, { database: user.database }, async (t) => {
        await t.credits.add(owner, 5, 'For Ann');
        const { message } = (await t.ledger.erase(owner).catch((it: unknown) => it)) as Error;
        const [grant] = /GRANT UPDATE [^;]+;/.exec(message)!;
        await suite.sql(grant.replace('<user>', user.name));
        expect(await t.ledger.erase(owner)).toBe(1);
      });
    });

    it('let an instance that only reads boot, with a warning', async () => {
      await boot(suite);
      const { database } = await userWith({
        entries: 'SELECT',
        units: 'SELECT',
        accounts: 'SELECT',
      });
      expect(await withLedger(engine, { database }, (t) => t.credits.balance(owner))).toBe(5);
      expect(suite.warnings).toEqual([expect.stringMatching(/may not write.*GRANT INSERT/)]);
    });

    if (!isPostgres) return;

    it('stop the boot without EXECUTE on the function, and the message has the fix', async () => {
      await suite.sql(`REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA ${suite.home} FROM PUBLIC`);
      const user = await userWith();
      const grants = await refusalOf(boot(user), /GRANT EXECUTE ON FUNCTION/);
      await suite.sql(...grants.map((it) => it.replace('<user>', user.name)));
      expect(await boot(user)).toBe(5);
    });

    it('stop the boot without USAGE on the schema', async () => {
      const user = await userWith();
      await suite.sql(`REVOKE USAGE ON SCHEMA ${suite.home} FROM ${user.name}`);
      await refusalOf(boot(user), /USAGE/);
    });
  },
  ['postgres', 'mariadb', 'mysql'],
);
