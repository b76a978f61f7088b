import assert from 'node:assert';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Ref, ref } from 'nestjs-cashflow';
import type { DataSourceOptions, EntityManager } from 'typeorm';
import { type BenchApp, bootApp } from './app';
import { type Contender, OPENING_BALANCE, wallets } from './contenders';

const MAX_CATCH_UP_MS = 120_000;

/** One way in which people deploy the ledger. */
export interface SetUp {
  name: string;
  inTransaction?: boolean;
  outbox?: boolean;
  instances?: number;
}

export const SET_UPS: SetUp[] = [
  { name: 'plain' },
  { name: 'transaction', inTransaction: true },
  { name: 'outbox', outbox: true },
  { name: 'instances', instances: 4 },
];

/** A way to move 1 between two owners, and how many events that emits. */
export interface Movement {
  events: number;
  run(app: BenchApp, manager: EntityManager | undefined, from: Ref, to: Ref): Promise<unknown>;
}

export const TRANSFER: Movement = {
  events: 3,
  run: ({ credits }, manager, from, to) =>
    (manager ? credits.using(manager) : credits).transfer(from, to, 1),
};

export const POST: Movement = {
  events: 2,
  run: ({ ledger }, manager, from, to) =>
    (manager ? ledger.using(manager) : ledger).post(({ credits }) => [
      credits.deduct(from, 1),
      credits.add(to, 1),
    ]),
};

type Work = (manager?: EntityManager) => Promise<unknown>;

function inTransaction({ dataSource, ledger }: BenchApp, work: Work): Promise<unknown> {
  // TypeORM's own transactions cannot overlap on SQLite.
  return (dataSource.options.type === 'better-sqlite3' ? ledger : dataSource).transaction(work);
}

/** Boots the set-up's instances on one database. They take the transfers in turn. */
export async function cashflow(
  setUp: SetUp,
  database: DataSourceOptions,
  movement = TRANSFER,
): Promise<Contender & { app: BenchApp }> {
  const options = { events: { outbox: setUp.outbox } };
  const app = await bootApp(database, options);
  const apps = [app];
  while (apps.length < (setUp.instances ?? 1)) apps.push(await bootApp(database, options));

  const owners = wallets.map((id) => ref('user', id));
  await Promise.all(owners.map((owner) => app.credits.add(owner, OPENING_BALANCE)));
  let transfers = 0;
  const behind = (): number =>
    apps.reduce((due, it) => due - it.eventsHeard(), owners.length + movement.events * transfers);

  return {
    name: setUp.name,
    app,
    transfer(from, to) {
      const serving = apps[transfers++ % apps.length] ?? app;
      const work: Work = (manager) =>
        movement.run(serving, manager, ref('user', from), ref('user', to));
      return setUp.inTransaction ? inTransaction(serving, work) : work();
    },
    async catchUp() {
      const atFirst = behind();
      const deadline = performance.now() + MAX_CATCH_UP_MS;
      while (setUp.outbox && behind() > 0 && performance.now() < deadline) await sleep(5);
      assert.equal(behind(), 0, 'Events went missing, or came twice.');
      return atFirst;
    },
    balances: () => app.credits.balances(owners),
    async close() {
      for (const it of apps) await it.close();
    },
  };
}
