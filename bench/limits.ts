import { type CreditsService, type Ref, ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { type BenchApp, bootApp } from './app';
import { compare, mean, type Operations, whole } from './measure';

const PLENTY = 1_000_000_000;
const AT_ONCE = 1000;

/** A daily limit for the whole wallet and a monthly one for each actor, all of whom have spent. */
async function withLimits(credits: CreditsService, team: Ref, actors: number): Promise<void> {
  await credits.setLimit(team, { name: 'daily', amount: PLENTY, every: 'day' });
  await credits.setLimit(team, { amount: PLENTY, every: 'month', actor: 'each' });
  for (let first = 0; first < actors; first += AT_ONCE) {
    const ids = Array.from({ length: Math.min(actors, AT_ONCE) }, (_, id) => first + id);
    await Promise.all(ids.map((id) => credits.deduct(team, 1, { actor: ref('user', id) })));
  }
}

/** @param actors Zero for plain deducts, which have no actor either. */
async function deducts(
  name: string,
  [app, other, withOutbox]: [BenchApp, BenchApp, BenchApp],
  actors: number,
): Promise<Operations> {
  const [alone, shared, announced] = [ref(name, 1), ref(name, 2), ref(name, 3)];
  for (const team of [alone, shared, announced]) {
    await app.credits.add(team, PLENTY);
    if (actors > 0) await withLimits(app.credits, team, actors);
  }
  const members = Array.from({ length: actors }, (_, id) => ref('user', id));
  let [calls, turn] = [0, 0];
  const deduct = (credits: CreditsService, team: Ref): Promise<unknown> =>
    credits.deduct(team, 1, { actor: members[(calls++ * 7919) % actors] });
  return {
    'one deduct': () => deduct(app.credits, alone),
    '64 at once': () => Promise.all(Array.from({ length: 64 }, () => deduct(app.credits, alone))),
    'in a transaction': () => app.ledger.transaction((it) => deduct(app.credits.using(it), alone)),
    'with the outbox': () => deduct(withOutbox.credits, announced),
    'on two instances in turn': () => deduct((turn++ % 2 ? app : other).credits, shared),
  };
}

/** Times a deduct by an actor under two limits against a plain one. */
export async function benchLimits(engine: string, database: DataSourceOptions): Promise<void> {
  const apps: [BenchApp, BenchApp, BenchApp] = [
    await bootApp(database),
    await bootApp(database),
    await bootApp(database, { events: { outbox: true } }),
  ];
  try {
    for (const actors of [10, 10_000]) {
      const plain = await deducts(`plain-${actors}`, apps, 0);
      const limited = await deducts(`limited-${actors}`, apps, actors);
      const title = `${engine}: two limits, with ${whole(actors)} actors`;
      // A median would leave out the rare write that stores a checkpoint.
      await compare(title, ['Plain', 'Limited'], plain, limited, mean);
    }
  } finally {
    for (const app of apps) await app.close();
  }
}
