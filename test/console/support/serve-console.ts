import {
  type CanActivate,
  type ExecutionContext,
  type INestApplication,
  Injectable,
  type ModuleMetadata,
} from '@nestjs/common';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import {
  BalanceService,
  CashflowModule,
  type CashflowOptions,
  CreditsService,
  LedgerService,
} from 'nestjs-cashflow';
import { CashflowConsoleModule, type CashflowConsoleOptions } from 'nestjs-cashflow/console';
import request from 'supertest';
import { DataSource } from 'typeorm';
import type { Platform } from '../../http/serve';
import type { Engine } from '../../support/engines';
import { MovableClock } from '../../support/ledger';
import { Recorder } from '../../support/recorder';
import { shardOnCitus } from '../../support/sharding';
import { linksOf } from './html';

export const STAFF = { 'x-role': 'staff' };

@Injectable()
export class StaffGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().headers['x-role'] === 'staff';
  }
}

export interface ConsoleSetup {
  console?: Partial<CashflowConsoleOptions>;
  cashflow?: CashflowOptions;
  prefix?: string;
  imports?: ModuleMetadata['imports'];
  bodyParser?: boolean;
  prepare?: (app: INestApplication) => void;
}

/** Serves the console at `<prefix>/admin/ledger` on a free loopback port. */
export async function serveConsole(
  { engine, platform }: { engine: Engine; platform: Platform },
  setup: ConsoleSetup = {},
) {
  const database = await engine.createDatabase();
  const clock = new MovableClock();
  const logged: string[] = [];
  const options = { path: 'admin/ledger', guards: [StaffGuard], ...setup.console };
  try {
    const module = await Test.createTestingModule({
      imports: [
        TypeOrmModule.forRoot({ ...database.options, retryAttempts: 0, logger: new Recorder() }),
        EventEmitterModule.forRoot(),
        CashflowConsoleModule.forRoot(options),
        CashflowModule.forRoot({
          clock: clock.now,
          credits: { wallets: { tokens: { decimals: 0, overdraftLimit: 500 } } },
          ...setup.cashflow,
        }),
        ...(setup.imports ?? []),
      ],
    }).compile();
    await shardOnCitus(engine, module.get(DataSource), setup.cashflow);
    const app = module.createNestApplication(
      platform === 'express' ? new ExpressAdapter() : new FastifyAdapter(),
      { forceCloseConnections: true, bodyParser: setup.bodyParser ?? true },
    );
    app.useLogger({ log() {}, warn() {}, error: (message) => void logged.push(String(message)) });
    if (setup.prefix) app.setGlobalPrefix(setup.prefix);
    setup.prepare?.(app);
    await app.listen(0, '127.0.0.1');
    const origin = await app.getUrl();
    const home = [origin, setup.prefix, options.path].filter(Boolean).join('/');
    return {
      app,
      origin,
      home,
      clock,
      logged,
      http: request(home),
      get: (route: string, query: Record<string, string> = {}) =>
        request(home).get(route).query(query).set(STAFF),
      /** The HTML of each page, following the link with this label to the end. */
      async turnPages(route: string, query: Record<string, string>, label: string) {
        const pages: string[] = [];
        let url: string | undefined = `${home}${route}?${new URLSearchParams(query).toString()}`;
        while (url) {
          const page: string = await (await fetch(url, { headers: STAFF })).text();
          pages.push(page);
          url = linksOf(page, url).find((link) => link.label === label)?.url;
        }
        return pages;
      },
      credits: app.get(CreditsService),
      balances: app.get(BalanceService),
      ledger: app.get(LedgerService),
      async close() {
        await app.close();
        await database.drop();
      },
    };
  } catch (error) {
    await database.drop();
    throw error;
  }
}

export type ServedConsole = Awaited<ReturnType<typeof serveConsole>>;
