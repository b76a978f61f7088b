import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitter2, EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import {
  BalanceService,
  type CashflowEvent,
  CashflowModule,
  CreditsService,
  LedgerService,
  type Ref,
  ref,
} from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import type { ServerSpec } from '../../support/own-servers';
import { meteredLogger, MeteredController } from './metered';
import { OVERDRAFT, POINTS } from './operations';

export const LOCK_TIMEOUT_MS = 2000;

export const customer = (id: string) => ref('customer', id);

export type Database = Pick<ServerSpec, 'type' | 'url'>;
export type Listener = (eventId: string, owner: string) => unknown;

/** An application with the ledger and one metered route, on a free loopback port. */
export async function bootBank(
  { type, url }: Database,
  outbox: boolean,
  listener?: Listener,
  clock?: () => Date,
) {
  const credits = {
    decimals: 0,
    overdraftLimit: OVERDRAFT,
    wallets: { [POINTS]: { decimals: 0 } },
  };
  @Module({
    imports: [
      TypeOrmModule.forRoot({ type, url, retryAttempts: 0 }),
      EventEmitterModule.forRoot(),
      CashflowModule.forRoot({
        credits,
        clock,
        lockTimeoutMs: LOCK_TIMEOUT_MS,
        events: { outbox },
      }),
    ],
    controllers: [MeteredController],
  })
  class BankModule {}

  const app = await NestFactory.create(BankModule, { logger: meteredLogger, abortOnError: false });
  app
    .get(EventEmitter2)
    .onAny((_name, event: CashflowEvent & { owner?: Ref; sender?: Ref }): unknown =>
      listener?.(event.id, (event.owner ?? event.sender)!.id),
    );
  await app.listen(0, '127.0.0.1');
  return {
    app,
    url: await app.getUrl(),
    dataSource: app.get(DataSource),
    credits: app.get(CreditsService),
    balances: app.get(BalanceService),
    ledger: app.get(LedgerService),
  };
}

export type Bank = Awaited<ReturnType<typeof bootBank>>;
