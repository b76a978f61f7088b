import { ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { Payment } from '../test/support/payment-items';
import { type BenchApp, bootApp, refreshStatistics } from './app';
import { compare, type Operations } from './measure';

const DAY_MS = 86_400_000;
const OWNERS = 500;
const AT_ONCE = 250;
const PACK = { paid: { amount: 999, currency: 'USD' } };

/** The first instant of a month, counted back from the open one. */
const startOf = (monthsAgo: number): Date => new Date(Date.UTC(2025, 5 - monthsAgo));

/** A tenth of the entries are purchases, a tenth are sales that are booked a day late, and the rest spend. */
function write({ credits, balances }: BenchApp, n: number, dayBefore: Date): Promise<unknown> {
  const user = ref('user', Math.floor(n / 10) % OWNERS);
  if (n % 10 === 0) return credits.add(user, 8, PACK);
  if (n % 10 < 9) return credits.deduct(user, 1);
  const batch = balances.for(ref('shop', n % 7)).currency('USD');
  return batch.effectiveAt(dayBefore).insert(new Payment(100)).save();
}

async function prepare(
  database: DataSourceOptions,
  closedMonths: number,
  entriesPerMonth: number,
  apps: BenchApp[],
): Promise<Operations> {
  let nowMs = 0;
  const app = await bootApp(database, { clock: () => new Date(nowMs) });
  apps.push(app);
  const { ledger, dataSource } = app;
  for (let month = closedMonths; month >= 0; month -= 1) {
    nowMs = startOf(month).getTime() + DAY_MS;
    if (month < closedMonths) await ledger.closePeriod({ before: startOf(month) });
    for (let done = 0; done < entriesPerMonth; done += AT_ONCE) {
      const dayBefore = new Date(nowMs - DAY_MS);
      await Promise.all(Array.from({ length: AT_ONCE }, (_, n) => write(app, done + n, dayBefore)));
      nowMs += Math.floor((26 * DAY_MS * AT_ONCE) / Math.max(entriesPerMonth, AT_ONCE));
    }
  }
  await refreshStatistics(dataSource, ['cashflow_entries', 'cashflow_accounts']);
  const open = { from: startOf(0), before: startOf(-1) };
  return {
    trialBalance: () => ledger.trialBalance(),
    movements: () => ledger.movements(open),
    revenue: () => ledger.revenue(open),
  };
}

/** Times the reports of an open month after one closed month, and after ten of the same size. */
export async function benchCloses(
  engine: string,
  newDatabase: () => Promise<DataSourceOptions>,
  entriesPerMonth: number,
): Promise<void> {
  const apps: BenchApp[] = [];
  try {
    const young = await prepare(await newDatabase(), 1, entriesPerMonth, apps);
    const old = await prepare(await newDatabase(), 10, entriesPerMonth, apps);
    const cases: [string, string] = ['After 1 closed month', 'After 10'];
    await compare(`${engine}: the reports of an open month`, cases, young, old);
  } finally {
    for (const app of apps) await app.close();
  }
}
