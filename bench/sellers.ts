import { type BalanceService, Direction, type Ref, ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { Line, Payment } from '../test/support/payment-items';
import { type BenchApp, bootApp } from './app';
import { compareSizes, type Operations } from './measure';

const SETTLED: [number, number] = [100, 100_000];
const PENDING: [number, number] = [10, 10_000];
const AT_ONCE = 1000;
const WEEK_MS = 7 * 86_400_000;

type Apps = [app: BenchApp, other: BenchApp, withOutbox: BenchApp];

let orders = 0;

async function sell(balances: BalanceService, seller: Ref, untilMs: number): Promise<string> {
  const batch = balances.for(seller).reference(ref('order', ++orders)).currency('USD');
  return (await batch.availableAt(untilMs).insert(new Payment(1000)).save()).batchId();
}

async function inRounds(count: number, call: (index: number) => Promise<unknown>): Promise<void> {
  for (let done = 0; done < count; done += AT_ONCE) {
    const length = Math.min(AT_ONCE, count - done);
    await Promise.all(Array.from({ length }, (_, index) => call(index)));
  }
}

/** The same call as people deploy it. */
function deployed(
  name: string,
  [app, other, withOutbox]: Apps,
  call: (balances: BalanceService) => Promise<unknown>,
): Operations {
  let turn = 0;
  return {
    [name]: () => call(app.balances),
    [`${name} in a transaction`]: () =>
      app.ledger.transaction((it) => call(app.balances.using(it))),
    [`${name} with the outbox`]: () => call(withOutbox.balances),
    [`${name} on two instances in turn`]: () => call((turn++ % 2 ? app : other).balances),
  };
}

/** Every batch was pending once. Half were delivered, and the time of the others has come. */
async function withSettled(
  apps: Apps,
  clock: { nowMs: number },
  count: number,
): Promise<Operations> {
  const [{ balances }] = apps;
  const seller = ref('settled', count);
  await inRounds(count, async (index) => {
    const batchId = await sell(balances, seller, clock.nowMs + WEEK_MS);
    if (index % 2) await balances.makeAvailable(batchId);
  });
  clock.nowMs += WEEK_MS;
  const payout = (): Line => new Line(1, { direction: Direction.Debit });
  return {
    summary: () => balances.summary(seller, 'USD'),
    ...deployed('a payout', apps, (it) =>
      it.for(seller).currency('USD').minimumBalance(0).insert(payout()).save(),
    ),
  };
}

/** Each sale moves the clock just far enough to make the oldest one available. */
async function withPending(
  apps: Apps,
  clock: { nowMs: number },
  count: number,
): Promise<Operations> {
  const [{ balances }] = apps;
  const seller = ref('pending', count);
  // The two sizes take turns, so the clock moves twice for each of this seller's sales.
  const waitMs = 2 * count;
  let made = 0;
  await inRounds(count, () => sell(balances, seller, clock.nowMs + 2 * ++made));
  return {
    ...deployed('a sale', apps, (it) => sell(it, seller, ++clock.nowMs + waitMs)),
    summary: () => balances.summary(seller, 'USD'),
  };
}

/** Times a seller with a long past, and one with many pending batches. */
export async function benchSellers(engine: string, database: DataSourceOptions): Promise<void> {
  const clock = { nowMs: Date.now() - 4 * WEEK_MS };
  const options = { clock: () => new Date(clock.nowMs) };
  const apps: Apps = [
    await bootApp(database, options),
    await bootApp(database, options),
    await bootApp(database, { ...options, events: { outbox: true } }),
  ];
  try {
    for (const [title, sizes, prepare] of [
      ['settled batches', SETTLED, withSettled],
      ['pending batches', PENDING, withPending],
    ] as const) {
      const [few, many] = [
        await prepare(apps, clock, sizes[0]),
        await prepare(apps, clock, sizes[1]),
      ];
      await compareSizes(`${engine}: ${title}`, sizes, few, many);
    }
  } finally {
    for (const app of apps) await app.close();
  }
}
