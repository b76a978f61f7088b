import { Inject, Injectable, Logger, Module, type ModuleMetadata } from '@nestjs/common';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { Test, type TestingModule } from '@nestjs/testing';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import {
  BalanceService,
  CashflowConfigurationException,
  CashflowModule,
  CreditsService,
  LedgerService,
  LedgerUnavailableException,
} from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { engines, type TestDatabase } from '../support/engines';
import { bootLedger, newOwner } from '../support/ledger';
import { tally, times } from '../support/outcomes';
import { withLedger } from '../support/suite-ledger';

const apps: TestingModule[] = [];
const closeApps = () => Promise.all(apps.splice(0).map((app) => app.close()));

async function boot(...imports: NonNullable<ModuleMetadata['imports']>) {
  const app = await Test.createTestingModule({ imports }).compile();
  await app.init();
  apps.push(app);
  return app;
}

const inMemory = (name?: string) =>
  TypeOrmModule.forRoot({ name, type: 'better-sqlite3', database: ':memory:' });

@Injectable()
class Settings {
  createCashflowOptions() {
    return { credits: { decimals: 3 } };
  }
}

@Module({ providers: [Settings], exports: [Settings] })
class SettingsModule {}

@Injectable()
class Shop {
  constructor(@Inject(CreditsService) readonly credits: CreditsService) {}
}

@Module({ providers: [Shop] })
class ShopModule {}

describe.each(engines)('the module on $name', (engine) => {
  let database: TestDatabase;
  beforeEach(async () => void (database = await engine.createDatabase()));
  afterEach(async () => {
    jest.restoreAllMocks();
    await closeApps();
    await database.drop();
  });
  const typeorm = (name?: string) => TypeOrmModule.forRoot({ ...database.options, name });

  it('works with no options, and is global', async () => {
    const app = await boot(
      typeorm(),
      EventEmitterModule.forRoot(),
      CashflowModule.forRoot(),
      ShopModule,
    );
    const before = Date.now();
    const credit = await app.get(Shop).credits.add(newOwner(), 1.25);
    expect(credit.createdAt.getTime()).toBeGreaterThanOrEqual(before);
    expect(app.get(BalanceService)).toBeInstanceOf(BalanceService);
    expect(app.get(LedgerService)).toBeInstanceOf(LedgerService);
  });

  it('is ready for the onModuleInit of a module imported before it', async () => {
    const owner = newOwner();
    @Module({})
    class Seeder {
      constructor(@Inject(CreditsService) private readonly credits: CreditsService) {}
      onModuleInit = () => this.credits.add(owner, 5);
    }
    const app = await boot(Seeder, typeorm(), CashflowModule.forRoot());
    expect(await app.get(CreditsService).balance(owner)).toBe(5);
  });

  it.each([
    [
      'useFactory',
      {
        imports: [SettingsModule],
        inject: [Settings],
        useFactory: (settings: Settings) => Promise.resolve(settings.createCashflowOptions()),
      },
    ],
    ['useClass', { useClass: Settings }],
    ['useExisting', { imports: [SettingsModule], useExisting: Settings }],
  ])('takes its options from %s', async (_, options) => {
    const app = await boot(typeorm(), CashflowModule.forRootAsync(options), ShopModule);
    expect(await app.get(Shop).credits.add(newOwner(), 0.001)).toMatchObject({ amount: 0.001 });
  });

  it.each([
    ['forRoot', () => CashflowModule.forRoot({ dataSourceName: 'books' })],
    [
      'forRootAsync',
      () => CashflowModule.forRootAsync({ dataSourceName: 'books', useFactory: () => ({}) }),
    ],
  ])(
    'keeps to a named data source with %s, and refuses the manager of another',
    async (_, make) => {
      const app = await boot(inMemory(), typeorm('books'), make());
      const [credits, owner] = [app.get(CreditsService), newOwner()];
      const other = app.get<DataSource>(getDataSourceToken());
      await credits.add(owner, 5);
      await expect(
        other.transaction(async (manager) => credits.using(manager).add(owner, 1)),
      ).rejects.toThrow(CashflowConfigurationException);

      expect(await other.query('SELECT name FROM sqlite_master')).toEqual([]);
      expect(await withLedger(engine, { database }, (t) => t.credits.balance(owner))).toBe(5);
    },
  );

  it('warns once and works without EventEmitterModule', async () => {
    const warn = jest.spyOn(Logger.prototype, 'warn').mockImplementation();
    const credits = (await boot(typeorm(), CashflowModule.forRoot())).get(CreditsService);
    const owner = newOwner();
    await credits.add(owner, 2);
    expect(await credits.deduct(owner, 1)).toMatchObject({ runningBalance: 1 });
    expect(warn.mock.calls).toEqual([[expect.stringContaining('EventEmitterModule')]]);
  });

  it('finishes accepted writes at shutdown, and refuses later ones', async () => {
    const [t, owner] = [await bootLedger(engine, { database }), newOwner()];
    const accepted = tally(times(50, () => t.credits.add(owner, 1)));
    await t.close();
    expect(await accepted).toEqual({ ok: 50 });
    await expect(t.credits.add(owner, 1)).rejects.toThrow(LedgerUnavailableException);
    await expect(t.credits.balance(owner)).rejects.toThrow(LedgerUnavailableException);
    expect(await withLedger(engine, { database }, (next) => next.credits.balance(owner))).toBe(50);
  });
});

describe('a boot that cannot work', () => {
  afterEach(closeApps);

  it.each([
    [{ tablePrefix: 'a; DROP' }, /tablePrefix/],
    [{ tablePrefix: 'x'.repeat(64) }, /tablePrefix/],
    [{ tablePrefx: 'a_' }, /tablePrefx/],
    [{ autoMigrate: 'false' }, /autoMigrate/],
    [{ clock: new Date() }, /clock/],
    [{ ambientManager: {} }, /ambientManager/],
    [{ lockTimeoutMs: -1 }, /lockTimeoutMs/],
    [{ credits: { decimals: 10 } }, /decimals/],
    [{ credits: { decimals: -1 } }, /decimals/],
    [{ credits: { decimals: 1.5 } }, /decimals/],
    [{ credits: { wallets: { tokens: { decimals: '2' } } } }, /tokens/],
    [{ credits: { allowNegativeBalance: 'false' } }, /allowNegativeBalance/],
    [{ credits: { overdraftLimit: 5, allowNegativeBalance: false } }, /overdraftLimit/],
    [{ credits: { overdraftLimit: -5 } }, /overdraftLimit/],
    [{ credits: { overdraftLimit: 0.001 } }, /overdraftLimit/],
    [{ credits: { tableName: 'a"b' } }, /tableName/],
    [{ credits: { tableName: 'cashflow_entries' } }, /tableName/],
    [{ balances: { currencyDecimals: { BITCOIN: 8 } } }, /currencyDecimals/],
    [{ balances: { currencyDecimals: { BTC: -1 } } }, /currencyDecimals/],
    [{ balances: { entity: Settings } }, /entity/],
    [{ events: { outbox: 'yes' } }, /outbox/],
  ])('names the bad option in %j', async (options, message) => {
    const booting = (async () => boot(inMemory(), CashflowModule.forRoot(options as never)))();
    await expect(booting).rejects.toThrow(CashflowConfigurationException);
    await expect(booting).rejects.toThrow(message);
  });

  const useFactory = () => ({});
  it.each<['forRoot' | 'forRootAsync', unknown, RegExp]>([
    ['forRoot', null, /forRoot\(\) takes an object.*not null/],
    ['forRoot', Promise.resolve({}), /forRoot\(\) takes an object/],
    ['forRootAsync', undefined, /takes an object such as \{ useFactory/],
    ['forRootAsync', null, /takes an object such as \{ useFactory/],
    ['forRootAsync', useFactory, /takes an object such as \{ useFactory/],
    ['forRootAsync', {}, /needs useFactory, useClass or useExisting/],
    ['forRootAsync', { useFactory, credits: { decimals: 3 } }, /"credits".*from the factory/],
    ['forRootAsync', { useFactory, useClass: Settings }, /useFactory and useClass. Keep one/],
    ['forRootAsync', { useFactory: {} }, /function or a class as useFactory/],
    ['forRootAsync', { useFactory, imports: SettingsModule }, /array as imports/],
    ['forRootAsync', { useFactory, inject: Settings }, /array as inject/],
    ['forRootAsync', { useClass: Settings, inject: [Shop] }, /inject only with useFactory/],
    ['forRootAsync', { useClass: class Empty {} }, /createCashflowOptions/],
    ['forRootAsync', { useFactory: () => undefined }, /must be an object/],
  ])('says what is wrong with %s(%p)', async (method, options, message) => {
    const booting = (async () => boot(inMemory(), CashflowModule[method](options as never)))();
    await expect(booting).rejects.toThrow(CashflowConfigurationException);
    await expect(booting).rejects.toThrow(message);
  });

  it('asks for TypeOrmModule when there is none', async () => {
    await expect(boot(CashflowModule.forRoot())).rejects.toThrow(/TypeOrmModule\.forRoot/);
  });

  it('names the data source that it cannot find', async () => {
    const booting = boot(inMemory(), CashflowModule.forRoot({ dataSourceName: 'books' }));
    await expect(booting).rejects.toThrow(/books/);
  });

  it('names the drivers that it supports', async () => {
    // No unsupported driver is installed, so an open data source is relabelled as one.
    const relabelled = TypeOrmModule.forRootAsync({
      useFactory: () => ({ type: 'better-sqlite3', database: ':memory:' }),
      dataSourceFactory: async (options) => {
        const dataSource = await new DataSource(options!).initialize();
        Object.assign(dataSource.options, { type: 'mssql' });
        return dataSource;
      },
    });
    await expect(boot(relabelled, CashflowModule.forRoot())).rejects.toThrow(/better-sqlite3/);
  });

  it('is out of reach of other modules with isGlobal: false', async () => {
    const booting = boot(inMemory(), CashflowModule.forRoot({ isGlobal: false }), ShopModule);
    await expect(booting).rejects.toThrow(/can't resolve dependencies of the Shop/);
  });
});
