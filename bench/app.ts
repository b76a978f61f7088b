import { NestFactory } from '@nestjs/core';
import { EventEmitter2, EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import {
  BalanceService,
  CashflowModule,
  type CashflowOptions,
  CreditsAdded,
  CreditsDeducted,
  CreditsService,
  CreditsTransferred,
  LedgerService,
} from 'nestjs-cashflow';
import { CashflowConsoleModule } from 'nestjs-cashflow/console';
import { DataSource, type DataSourceOptions } from 'typeorm';

export interface BenchApp {
  credits: CreditsService;
  balances: BalanceService;
  ledger: LedgerService;
  dataSource: DataSource;
  /** If it was asked for. */
  consoleUrl: string | undefined;
  eventsHeard(): number;
  close(): Promise<void>;
}

class BenchModule {}

/** A Nest application with a pool of 10 and a listener on each event. */
export async function bootApp(
  options: DataSourceOptions,
  cashflow?: CashflowOptions,
  { withConsole = false } = {},
): Promise<BenchApp> {
  const imports = [
    TypeOrmModule.forRoot(options),
    EventEmitterModule.forRoot(),
    CashflowModule.forRoot(cashflow),
    ...(withConsole
      ? [CashflowConsoleModule.forRoot({ guards: [{ canActivate: () => true }] })]
      : []),
  ];
  const [root, logger] = [{ module: BenchModule, imports }, ['error' as const]];
  const server = withConsole
    ? await NestFactory.create(root, { logger, forceCloseConnections: true })
    : undefined;
  await server?.listen(0, '127.0.0.1');
  const app = server ?? (await NestFactory.createApplicationContext(root, { logger }));
  const dataSource = app.get(DataSource);
  // In WAL mode, better-sqlite3 does not sync each commit unless it is told to.
  if (options.type === 'better-sqlite3') await dataSource.query('PRAGMA synchronous = FULL');

  let heard = 0;
  for (const { event } of [CreditsAdded, CreditsDeducted, CreditsTransferred]) {
    app.get(EventEmitter2).on(event, () => (heard += 1));
  }
  return {
    credits: app.get(CreditsService),
    balances: app.get(BalanceService),
    ledger: app.get(LedgerService),
    dataSource,
    consoleUrl: server && `${await server.getUrl()}/cashflow`,
    eventsHeard: () => heard,
    close: () => app.close(),
  };
}

export async function withApp<Result>(
  options: DataSourceOptions,
  work: (app: BenchApp) => Promise<Result>,
): Promise<Result> {
  const app = await bootApp(options);
  return work(app).finally(() => app.close());
}

/** The name of a table for raw SQL. */
export function tableOf({ options }: DataSource, name: string): string {
  return options.type === 'postgres' && options.schema ? `${options.schema}.${name}` : name;
}

/** As each server would by itself after a while. SQLite never does. */
export async function refreshStatistics(dataSource: DataSource, tables: string[]): Promise<void> {
  const analyze = { postgres: 'VACUUM ANALYZE', mariadb: 'ANALYZE TABLE', mysql: 'ANALYZE TABLE' }[
    dataSource.options.type as string
  ];
  if (!analyze) return;
  for (const table of tables) await dataSource.query(`${analyze} ${tableOf(dataSource, table)}`);
}
