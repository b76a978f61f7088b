import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Ref, ref } from 'nestjs-cashflow';
import { Payment } from '../test/support/payment-items';
import type { BenchApp } from './app';
import { compareSizes, type Operations, whole } from './measure';

const FEW = 10;
const MANY = 5000;
const NEARLY_FULL = 9990;
const BURST = 500;
const YEAR_MS = 365 * 24 * 60 * 60 * 1000;

const repeat = (count: number, call: (index: number) => Promise<unknown>): Promise<unknown> =>
  Promise.all(Array.from({ length: count }, (_, index) => call(index)));

const later = (index: number): { expiresAt: Date } => ({
  expiresAt: new Date(Date.now() + YEAR_MS + index * 1000),
});

async function withGrants({ credits }: BenchApp, count: number): Promise<Ref> {
  const owner = ref('grants', count);
  await repeat(count, (index) => credits.add(owner, 1000, later(index)));
  return owner;
}

async function prepare(app: BenchApp, other: BenchApp, count: number): Promise<Operations> {
  const { credits, balances, ledger } = app;
  const granted = await withGrants(app, count);

  const holder = ref('holds', count);
  await credits.add(holder, 1_000_000);
  await repeat(count, (index) => credits.hold(holder, 1, later(index)));

  const pay = (): Promise<unknown> =>
    balances
      .for(holder)
      .reference(ref('order', count))
      .currency('USD')
      .insert(new Payment(1))
      .save();
  await repeat(count, pay);

  let turn = 0;
  return {
    'deduct among open grants': () => credits.deduct(granted, 1),
    'the same in a transaction': () =>
      ledger.transaction((it) => credits.using(it).deduct(granted, 1)),
    'the same on two instances in turn': () =>
      (turn++ % 2 ? app : other).credits.deduct(granted, 1),
    'deduct among open holds': () => credits.deduct(holder, 1),
    'a batch on a reference with items': pay,
  };
}

/** Times writes to wallets with many open grants or holds, and to a reference with many items. */
export async function benchCrowded(engine: string, app: BenchApp, other: BenchApp): Promise<void> {
  const [few, many] = [await prepare(app, other, FEW), await prepare(app, other, MANY)];
  await compareSizes(`${engine}: a crowded wallet`, [FEW, MANY], few, many);

  const owner = await withGrants(app, NEARLY_FULL);
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  await sleep(5);
  await repeat(BURST, () => app.credits.deduct(owner, 1));
  await sleep(5);
  delay.disable();
  console.log(
    `\n${BURST} deducts at once on ${whole(NEARLY_FULL)} grants blocked the event loop for at most ${whole(delay.max / 1e6)} ms.`,
  );
}
