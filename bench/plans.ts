import { type CreditsService, type Ref, ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { type BenchApp, bootApp } from './app';
import { compare, type Operations, printTable, whole } from './measure';
import { runJob } from './memory';

const PLAN = { amount: 1_000_000, every: 'month', timeZone: 'Europe/Berlin' };
const DAY_MS = 86_400_000;
const AT_ONCE = 1000;

async function deducts(
  name: string,
  [app, other, withOutbox]: [BenchApp, BenchApp, BenchApp],
  fund: (credits: CreditsService, owner: Ref) => Promise<unknown>,
): Promise<Operations> {
  const [alone, shared, announced] = [ref(name, 1), ref(name, 2), ref(name, 3)];
  const many = Array.from({ length: 64 }, (_, id) => ref(name, 100 + id));
  for (const owner of [alone, shared, announced, ...many]) await fund(app.credits, owner);
  let turn = 0;
  return {
    'one deduct': () => app.credits.deduct(alone, 1),
    '64 at once': () => Promise.all(many.map((owner) => app.credits.deduct(owner, 1))),
    'in a transaction': () =>
      app.ledger.transaction((it) => app.credits.using(it).deduct(alone, 1)),
    'with the outbox': () => withOutbox.credits.deduct(announced, 1),
    'on two instances in turn': () => (turn++ % 2 ? app : other).credits.deduct(shared, 1),
  };
}

/** Times a deduct from an allowance against one from plain credit. */
export async function benchAllowance(engine: string, database: DataSourceOptions): Promise<void> {
  const apps: [BenchApp, BenchApp, BenchApp] = [
    await bootApp(database),
    await bootApp(database),
    await bootApp(database, { events: { outbox: true } }),
  ];
  try {
    const plain = await deducts('plain', apps, (it, owner) => it.add(owner, PLAN.amount));
    const planned = await deducts('planned', apps, (it, owner) => it.setAllowance(owner, PLAN));
    await compare(`${engine}: an allowance`, ['Plain credit', 'An allowance'], plain, planned);
  } finally {
    for (const app of apps) await app.close();
  }
}

/** Lets `settleDue` renew a tenth of the wallets, and then that many, each in a process of its own. */
export async function benchRenewals(
  engine: string,
  database: DataSourceOptions,
  wallets: number,
): Promise<void> {
  const rows: string[][] = [];
  const app = await bootApp(database, { clock: () => new Date(Date.now() - 40 * DAY_MS) });
  try {
    for (const count of [wallets / 10, wallets]) {
      for (let first = 0; first < count; first += AT_ONCE) {
        const owners = Array.from({ length: AT_ONCE }, (_, id) => ref(`due-${count}`, first + id));
        await Promise.all(
          owners.flatMap((it) => [app.credits.setAllowance(it, PLAN), app.credits.deduct(it, 1)]),
        );
      }
      const { count: renewed, ms, peakBytes } = runJob('renew', database);
      rows.push([whole(renewed), (ms / 1000).toFixed(1), whole(peakBytes / 1e6)]);
    }
  } finally {
    await app.close();
  }
  printTable(`${engine}: settleDue`, ['Wallets renewed', 'Seconds', 'Peak RSS, MB'], rows);
}
