// A process that makes one payout run with the marketplace guide's code.
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { CashflowModule } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import type { Payout } from './market';

export interface RunSettings {
  /** The path of the guide's payouts.module.js. */
  file: string;
  database: DataSourceOptions;
  bankUrl: string;
}

async function main({ file, database, bankUrl }: RunSettings) {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- the path is only known now
  const { Bank, PayoutsModule, PayoutsService } = require(file);
  const app = await NestFactory.createApplicationContext(
    {
      module: class Root {},
      imports: [TypeOrmModule.forRoot(database), CashflowModule.forRoot(), PayoutsModule],
    },
    { logger: ['error'] },
  );
  const ask = async (id: string, init?: RequestInit) =>
    (await fetch(`${bankUrl}/${id}`, init)).json();
  Object.assign(app.get<object>(Bank), {
    has: ask,
    send: (payout: Payout) => ask(payout.payoutId, { method: 'PUT', body: JSON.stringify(payout) }),
  });
  await app.get<{ run(): Promise<void> }>(PayoutsService).run();
  await app.close();
}

void main(JSON.parse(process.argv[2]!) as RunSettings);
