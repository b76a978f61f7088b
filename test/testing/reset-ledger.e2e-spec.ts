import { Test } from '@nestjs/testing';
import {
  BalanceItem,
  CashflowConfigurationException,
  type CashflowOptions,
  createMetadataIndex,
  Credit,
  Direction,
  OutboxService,
  ref,
} from 'nestjs-cashflow';
import { resetLedger } from 'nestjs-cashflow/testing';
import { Entity, PrimaryColumn } from 'typeorm';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { withRunner } from '../queries/support/migrate';
import { engines, type TestDatabase } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, type LedgerSetup, type TestLedger } from '../support/ledger';

@Entity('note')
class Note {
  @PrimaryColumn('varchar') id!: string;
}

class Payment extends BalanceItem {
  readonly direction = Direction.Credit;
  readonly amount = 500;
}

const METADATA_INDEXES = {
  sqlite: () => "SELECT name FROM sqlite_master WHERE type = 'index' AND name LIKE '%find%'",
  postgres: (schema?: string) =>
    `SELECT indexname FROM pg_indexes WHERE schemaname = '${schema}' AND indexname LIKE '%find%'`,
  mysql: () => `SELECT DISTINCT index_name FROM information_schema.statistics
    WHERE table_schema = DATABASE() AND index_name LIKE '%find%'`,
};

const [ann, bob] = [ref('user', 'ann'), ref('user', 'bob')];

describe.each(engines)('resetLedger on $name', (engine) => {
  let database: TestDatabase;
  let booted: TestLedger[];

  async function boot(cashflow: CashflowOptions = {}, typeorm: LedgerSetup['typeorm'] = {}) {
    const setup = { database, cashflow, typeorm: { entities: [Note], ...typeorm } };
    booted.push(await bootLedger(engine, setup));
    return booted.at(-1)!;
  }

  beforeEach(async () => {
    database = await engine.createDatabase();
    booted = [];
  });
  afterEach(async () => {
    jest.restoreAllMocks();
    for (const each of booted) await each.close();
    await database.drop();
  });

  /** It repeats its key with another amount, which only an empty ledger takes. */
  async function use({ credits, balances }: TestLedger, amount: number) {
    await credits.add(ann, amount, { idempotencyKey: 'welcome', metadata: { plan: 'pro' } });
    await credits.transfer(ann, bob, 1);
    await credits.hold(ann, 1);
    await balances.for(ann).currency('USD').insert(new Payment()).save();
  }

  async function expectEmptyAndWorking(it: TestLedger) {
    expect(await it.credits.balances([ann, bob])).toEqual([0, 0]);
    expect(await it.dataSource.getRepository(Credit).count()).toBe(0);
    // With a head from before the reset in memory, this could be decided against credit that is gone.
    await expect(it.credits.deduct(bob, 1)).rejects.toMatchObject({ available: 0 });

    await use(it, 7);
    expect(await it.credits.balances([ann, bob])).toEqual([5, 1]);
    expect(await it.balances.total(ann, 'USD')).toBe(500);
    expect(await it.dataSource.getRepository(Credit).count()).toBe(4);
    expect((await it.ledger.verify()).problems).toEqual([]);
    await expect(boot({ credits: { decimals: 4 } })).rejects.toThrow(/stored with 2 decimals/);
  }

  describe.each([
    ['with its tables in place', () => undefined],
    ['after synchronize(true)', (it: TestLedger) => it.dataSource.synchronize(true)],
    ['after dropDatabase()', (it: TestLedger) => it.dataSource.dropDatabase()],
  ])('%s', (_when, drop) => {
    it('leaves an empty ledger that works', async () => {
      const own = await boot();
      await use(own, 10);
      await drop(own);
      await resetLedger(own.app);
      await expectEmptyAndWorking(own);
    });

    it('does so for another application on the database', async () => {
      const [own, other] = [await boot(), await boot()];
      await use(other, 10);
      await drop(own);
      await resetLedger(own.app);
      await expectEmptyAndWorking(other);
    });
  });

  it('does so for an instance that it cannot tell, as in another process', async () => {
    const [own, other] = [await boot(), await boot()];
    await use(other, 10);
    jest.spyOn(other.app.get(CashflowRuntime).journal, 'forget').mockReturnValue();
    await resetLedger(own.app);
    await expectEmptyAndWorking(other);
  });

  it("makes the tables under the application's names, even with autoMigrate off", async () => {
    const options = { tablePrefix: 'money_', credits: { tableName: 'points' } };
    const first = await boot(options, { entityPrefix: 'app_' });
    const own = await boot({ ...options, autoMigrate: false }, { entityPrefix: 'app_' });
    await first.dataSource.dropDatabase();
    await resetLedger(own.app);
    await use(own, 10);
    expect(await own.dataSource.getRepository(Credit).count()).toBe(4);
  });

  it("keeps the application's rows and the metadata indexes", async () => {
    const own = await boot({}, { synchronize: true });
    await own.dataSource.manager.insert(Note, { id: 'kept' });
    await withRunner(own, (runner) => createMetadataIndex(runner, 'plan'));
    await resetLedger(own.app);
    const { schema } = database.options as { schema?: string };
    expect(await own.dataSource.query(METADATA_INDEXES[engine.dialect](schema))).toHaveLength(1);
    expect(await own.dataSource.manager.count(Note)).toBe(1);
  });

  it('takes the calls that were not awaited with it', async () => {
    const own = await boot();
    const calls = [own.credits.add(ann, 1), own.credits.add(bob, 1)];
    await resetLedger(own.app);
    await Promise.all(calls);
    expect(await own.credits.balances([ann, bob])).toEqual([0, 0]);
  });

  it('empties the outbox, which goes on delivering', async () => {
    const own = await boot({ events: { outbox: true } });
    own.app.useLogger(false);
    own.emitter.once('cashflow.credits.added', () => JSON.parse('{') as never);
    await own.credits.add(ann, 1);
    await eventually(() => expect(own.events).toHaveLength(1));

    await resetLedger(own.app);
    expect(await own.app.get(OutboxService).status()).toMatchObject({ pending: 0 });
    await own.credits.add(bob, 2);
    await eventually(() => expect(own.events.at(-1)).toMatchObject({ owner: bob }));
  });

  it('refuses in production, and deletes nothing', async () => {
    const own = await boot();
    await own.credits.add(ann, 1);
    jest.replaceProperty(process, 'env', { ...process.env, NODE_ENV: 'production' });
    await expect(resetLedger(own.app)).rejects.toThrow(/NODE_ENV=production/);
    expect(await own.credits.balance(ann)).toBe(1);
  });
});

it('resetLedger refuses an application without a ledger', async () => {
  const app = await Test.createTestingModule({}).compile();
  await expect(resetLedger(app)).rejects.toThrow(CashflowConfigurationException);
});
