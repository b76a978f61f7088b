import assert from 'node:assert';
import { Controller, type ExecutionContext, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventEmitterModule } from '@nestjs/event-emitter';
import { TypeOrmModule } from '@nestjs/typeorm';
import { generateText, streamText, wrapLanguageModel } from 'ai';
import {
  CashflowModule,
  ChargeCredits,
  type CreditMeter,
  CreditsService,
  LedgerService,
  Meter,
  ref,
} from 'nestjs-cashflow';
import { chargeTokens } from 'nestjs-cashflow/ai';
import { DataSource, type DataSourceOptions } from 'typeorm';
import { answer, finish, modelOf, streamOf, usageOf, words } from '../test/charges/models';
import { median, printTable, SAMPLES, timed } from './measure';

const FUNDS = 1_000_000;
const user = ref('user', 'charged');
const price = { amount: 1, owner: () => user };
const keyOf = (context: ExecutionContext): string =>
  context.switchToHttp().getRequest<{ query: { key: string } }>().query.key;

@Controller()
class BenchController {
  @Get('free') free(): void {}
  @Get('fixed') @ChargeCredits(price) fixed(): void {}
  @Get('keyed') @ChargeCredits({ ...price, idempotencyKey: keyOf }) keyed(): void {}
  @Get('metered') @ChargeCredits(price) metered(@Meter() meter: CreditMeter): void {
    meter.add(1);
  }
}

class BenchModule {}

type Call = () => Promise<unknown>;
/** Each charged call costs 1 credit. */
type Row = [name: string, free: Call, charged: Call];

function serviceRows(credits: CreditsService): Row[] {
  const work = (): Promise<void> => Promise.resolve();
  let keys = 0;
  return [
    ['hold and capture', work, async () => credits.capture(user, (await credits.hold(user, 1)).id)],
    ['charge', work, () => credits.charge(user, { amount: 1 }, work)],
    [
      'charge with a key',
      work,
      () => credits.charge(user, { amount: 1, idempotencyKey: `${++keys}` }, work),
    ],
  ];
}

/** A meter pays after the response, so each call also waits for the ledger to be idle. */
function routeRows(url: string, ledger: LedgerService): Row[] {
  let keys = 0;
  const get = (path: string) => async (): Promise<void> => {
    const response = await fetch(`${url}/${path}?key=${++keys}`);
    assert.equal(response.status, 200, await response.text());
    await ledger.flush();
  };
  return [
    ['route', get('free'), get('fixed')],
    ['route with a key', get('free'), get('keyed')],
    ['route with a meter', get('free'), get('metered')],
  ];
}

function modelRows(credits: CreditsService): Row[] {
  const usage = usageOf(1000, 100);
  const prices = { large: { input: 500, output: 5000 } };
  const prompt = 'word'.repeat(1000);
  // A mock keeps all its calls, so each call gets its own.
  const free = (): ReturnType<typeof modelOf> =>
    modelOf({
      doGenerate: answer(usage),
      doStream: (params) => Promise.resolve(streamOf([...words(100), finish(usage)], params)),
    });
  const charged = (): ReturnType<typeof wrapLanguageModel> =>
    wrapLanguageModel({
      model: free(),
      middleware: chargeTokens(credits, { owner: user, prices }),
    });
  const generate = (make: typeof charged) => () => generateText({ model: make(), prompt });
  const stream = (make: typeof charged) => async () => streamText({ model: make(), prompt }).text;
  return [
    ['generateText', generate(free), generate(charged)],
    ['streamText, 100 pieces', stream(free), stream(charged)],
  ];
}

/** What charging adds to one call, whose own work takes next to no time. */
export async function benchCharges(
  engine: string,
  options: DataSourceOptions,
  samples = SAMPLES,
): Promise<void> {
  const imports = [
    TypeOrmModule.forRoot(options),
    EventEmitterModule.forRoot(),
    CashflowModule.forRoot(),
  ];
  const app = await NestFactory.create(
    { module: BenchModule, imports, controllers: [BenchController] },
    { logger: ['error'], forceCloseConnections: true },
  );
  try {
    await app.listen(0, '127.0.0.1');
    if (engine === 'sqlite') await app.get(DataSource).query('PRAGMA synchronous = FULL');
    const credits = app.get(CreditsService);
    await credits.add(user, FUNDS);
    const rows = [
      ...serviceRows(credits),
      ...routeRows(await app.getUrl(), app.get(LedgerService)),
      ...modelRows(credits),
    ].map(([name, ...calls]) => ({ name, calls, times: calls.map((): number[] => []) }));

    // The first half warms up. The rows take turns, so that a slow spell falls on all of them.
    for (let sample = 0; sample < 2 * samples; sample += 1) {
      for (const { calls, times } of rows)
        for (const [index, call] of calls.entries()) times[index]?.push(await timed(call));
    }
    assert.equal(await credits.balance(user), FUNDS - 2 * samples * rows.length);

    const lines = rows.map(({ name, times }) => {
      const [free = NaN, charged = NaN] = times.map((it) => median(it.slice(samples)));
      return [name, ...[free, charged, charged - free].map((ms) => ms.toFixed(2))];
    });
    const header = ['Call', 'Free, ms', 'Charged, ms', 'Added, ms'];
    printTable(`${engine}: what a charge adds to a call`, header, lines);
  } finally {
    await app.close();
  }
}
