import assert from 'node:assert';
import { createMetadataIndex, ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { Payment } from '../test/support/payment-items';
import { type BenchApp, bootApp, refreshStatistics } from './app';
import { compareSizes, type Operations } from './measure';

const DAY_MS = 86_400_000;
/** A larger ledger is an older one, so that a day and an owner's month have the same entries in both. */
const ENTRIES_PER_DAY = 4000;
const SALES_PER_DAY = 200;
const OWNERS = 1000;
const AT_ONCE = 1000;
const ZONE = { timeZone: 'Europe/Berlin' };

/** Each day has adds and deducts of every owner, and sales with a reference, a key and a charge. */
async function fill(
  { credits, balances }: BenchApp,
  clock: { nowMs: number },
  entries: number,
): Promise<void> {
  const write = (n: number): Promise<unknown> => {
    const inDay = n % ENTRIES_PER_DAY;
    const user = ref('user', n % OWNERS);
    if (inDay < OWNERS) return credits.add(user, 10);
    if (inDay >= OWNERS + SALES_PER_DAY)
      return credits.deduct(user, 1, { metadata: { model: `model ${n % 3}` } });
    const batch = balances
      .for(ref('shop', n % 20))
      .reference(ref('order', n))
      .currency('USD');
    return batch
      .idempotencyKey(`pay-${n}`)
      .insert(new Payment(100).withMetadata({ charge: `ch_${n}` }))
      .save();
  };
  for (let done = 0; done < entries; done += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, (_, index) => write(done + index)));
    clock.nowMs += (DAY_MS * AT_ONCE) / ENTRIES_PER_DAY;
  }
}

async function prepare(
  database: DataSourceOptions,
  entries: number,
  apps: BenchApp[],
): Promise<Operations> {
  const endMs = Date.parse('2025-06-01T00:00:00Z');
  const clock = { nowMs: endMs - (entries / ENTRIES_PER_DAY) * DAY_MS };
  const app = await bootApp(
    database,
    { clock: () => new Date(clock.nowMs) },
    { withConsole: true },
  );
  apps.push(app);
  const { credits, balances, dataSource } = app;
  await fill(app, clock, entries);
  const runner = dataSource.createQueryRunner();
  await createMetadataIndex(runner, 'charge').finally(() => runner.release());
  await refreshStatistics(dataSource, ['cashflow_entries']);

  const since = (days: number): ['createdAt', '>=', Date] => [
    'createdAt',
    '>=',
    new Date(endMs - days * DAY_MS),
  ];
  // The first sale of the middle day.
  const sale = Math.floor(entries / 2 / ENTRIES_PER_DAY) * ENTRIES_PER_DAY + OWNERS;
  const open = (path: string, expected: string) => async (): Promise<void> =>
    assert((await (await fetch(`${app.consoleUrl}/${path}`)).text()).includes(expected), path);
  return {
    "one owner's month by day and model": () =>
      credits
        .query(ref('user', 500))
        .where(...since(30))
        .totals({ every: 'day', ...ZONE, by: ['metadata.model'] }),
    "all owners' day by kind": () =>
      credits
        .queryAll()
        .where(...since(10))
        .where('createdAt', '<', new Date(endMs - 9 * DAY_MS))
        .totals({ every: 'day', ...ZONE, by: ['kind'] }),
    "a day's top spenders": () =>
      credits
        .queryAll()
        .where(...since(1))
        .where('kind', 'deduct')
        .totals({ by: ['owner'], top: 10 }),
    'queryAll by reference': () =>
      balances.queryAll().where('reference', ref('order', sale)).first(),
    'queryAll by indexed metadata': () =>
      balances.queryAll().whereMetadata('charge', `ch_${sale}`).first(),
    'console search by reference': open(`owners?q=order:${sale}`, 'id="references"'),
    'console search by key': open(`owners?q=pay-${sale}`, 'id="found"'),
    'console search by indexed metadata': open(`owners?q=ch_${sale}`, 'id="found"'),
    "a reference's page": open(`reference?type=order&id=${sale}`, 'id="story"'),
    'the overview': open('overview', 'id="latest"'),
  };
}

/** Times totals and searches on a ledger, and on one with a tenth of its entries. */
export async function benchReports(
  engine: string,
  newDatabase: () => Promise<DataSourceOptions>,
  entries: number,
): Promise<void> {
  const apps: BenchApp[] = [];
  try {
    const small = await prepare(await newDatabase(), entries / 10, apps);
    const large = await prepare(await newDatabase(), entries, apps);
    await compareSizes(`${engine}: totals and searches`, [entries / 10, entries], small, large);
  } finally {
    for (const app of apps) await app.close();
  }
}
