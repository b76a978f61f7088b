import { CashflowConfigurationException, Credit, ref } from 'nestjs-cashflow';
import pg from 'pg';
import { describeServers } from '../support/describe-servers';
import { engines } from '../support/engines';
import type { LedgerSetup, TestLedger } from '../support/ledger';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { useLedger, withLedger } from '../support/suite-ledger';
import { freshName, useDatabase, withUrl } from './support';

const WIDE = 'ü日🙂';

async function expectToKeep(text: string, t: TestLedger) {
  const [owner, details] = [ref('user', text), { description: text, metadata: { [text]: text } }];
  for (let n = 0; n < 3; n++) await t.credits.add(owner, 5, details);
  await t.ledger.transaction((manager) => t.credits.using(manager).deduct(owner, 1));
  await newSale(t.balances).save(new Payment(1));
  expect(await t.credits.balance(owner)).toBe(14);
  expect(await t.credits.byMetadata(owner, text, text)).toMatchObject(Array(3).fill(details));
  expect(await t.ledger.verify()).toMatchObject({ ok: true, entries: 5 });
}

describeServers(
  'the driver and the encoding',
  (engine) => {
    const suite = useDatabase(engine);
    const run = (typeorm: object, work: (t: TestLedger) => Promise<unknown>) =>
      withLedger(engine, { database: suite.database, typeorm }, work);

    async function inDatabaseOf(encoding: string, work: (t: TestLedger) => Promise<void>) {
      const name = freshName();
      await suite.sql(
        `CREATE DATABASE ${name} ENCODING '${encoding}' LOCALE 'C' TEMPLATE template0`,
      );
      const { options } = withUrl(suite.database, (url) => (url.pathname = `/${name}`));
      await run({ ...options, schema: undefined }, work).finally(() =>
        suite.sql(`DROP DATABASE ${name}`),
      );
    }

    it("works with pg's binary results, and leaves them on for the host", () =>
      run({ extra: { binary: true } }, async (t) => {
        await expectToKeep(WIDE, t);
        await t.ledger.transaction(async (manager) => {
          await t.credits.using(manager).add(ref('user', 1), 1);
          expect(await manager.queryRunner!.connect()).toMatchObject({ binary: true });
        });
      }));

    it('refuses pg-native, and names an option that passes it by', async () => {
      // The real one needs a compiler and libpq. Its clients are known by this property.
      class Client extends pg.Client {
        native = {};
      }
      class Pool extends pg.Pool {
        constructor(options: pg.PoolConfig) {
          super({ ...options, Client });
        }
      }
      const driver = { ...pg, native: { ...pg, Pool } };
      const booting = run({ driver, nativeDriver: {} }, (t) => expectToKeep(WIDE, t));
      await expect(booting).rejects.toThrow(CashflowConfigurationException);
      await expect(booting).rejects.toThrow(/pg-native.*native: null/);
      await run({ driver: { ...driver, native: null }, nativeDriver: {} }, (t) =>
        expectToKeep(WIDE, t),
      );
    });

    it('keeps any text in a SQL_ASCII database', async () => {
      await inDatabaseOf('SQL_ASCII', (t) => expectToKeep(WIDE, t));
      expect(suite.warnings).toEqual([]);
    });

    it('warns of a LATIN1 database, and keeps the text that fits it', async () => {
      await inDatabaseOf('LATIN1', (t) => expectToKeep('ü', t));
      expect(suite.warnings).toEqual([expect.stringMatching(/LATIN1.*ENCODING 'UTF8'/)]);
    });

    it.each([
      ['SQL_ASCII', []],
      ['LATIN1', [expect.stringMatching(/client_encoding is LATIN1.*UTF8/)]],
    ])('works on connections that are set to %s', async (encoding, warnings) => {
      const onConnect = (client: pg.Client) => client.query(`SET client_encoding = '${encoding}'`);
      await run({ extra: { onConnect } }, (t) => expectToKeep(WIDE, t));
      expect(suite.warnings).toEqual(warnings);
    });
  },
  ['postgres'],
);

describeServers(
  "the connection's character set",
  (engine) => {
    const suite = useDatabase(engine);

    it.each(['utf8_general_ci', 'latin1_swedish_ci'])('gets a warning as %s', async (charset) => {
      const setup = { database: suite.database, typeorm: { charset } } as LedgerSetup;
      await withLedger(engine, setup, (t) => expectToKeep(WIDE, t));
      expect(suite.warnings).toEqual([expect.stringMatching(/repositories.*charset to 'utf8mb4'/)]);
    });

    it.each([undefined, 'utf8mb4'])('serves the repositories as %s', async (charset) => {
      const setup = { database: suite.database, typeorm: { charset } } as LedgerSetup;
      await withLedger(engine, setup, async (t) => {
        const added = await t.credits.add(ref('user', WIDE), 1, { description: WIDE });
        expect(await t.dataSource.manager.findBy(Credit, { owner: { id: WIDE } })).toEqual([added]);
      });
      expect(suite.warnings).toEqual([]);
    });
  },
  ['mariadb', 'mysql'],
);

describe.each(engines)('numbers in metadata on $name', (engine) => {
  const t = useLedger(engine);

  it('each compare as equal to themselves, however many digits they have', async () => {
    for (const v of [0.41000000000000003, 0.9899999999999999, 1.23e-30, 7.3e55, 0.1 + 0.2]) {
      const owner = ref('user', String(v));
      await t.credits.add(owner, 1, { metadata: { v } });
      const found = (['=', '<=', '>=', '<', '>', '!='] as const).map((operator) =>
        t.credits.query(owner).whereMetadata('v', operator, v).count(),
      );
      expect([v, ...(await Promise.all(found))]).toEqual([v, 1, 1, 1, 0, 0, 0]);
    }
  });

  it('are told apart up to 15 digits, and come back as they were given', async () => {
    const [owner, values] = [ref('user', 'near'), [0.409999999999999, 0.41, 0.410000000000001]];
    for (const v of values)
      await t.credits.add(owner, 1, { metadata: { v, w: 0.41000000000000003 } });
    for (const v of values) {
      const found = await t.credits.byMetadata(owner, 'v', v);
      expect(found.map((it) => it.metadata)).toEqual([{ v, w: 0.41000000000000003 }]);
    }
  });
});
