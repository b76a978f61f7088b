import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { ref } from 'nestjs-cashflow';
import { sellerOn } from '../marketplace/support';
import { engines, type TestDatabase } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import type { Job } from './processes.child';

const PROCESSES = 4;

describe.each(engines)(`${PROCESSES} processes on one $name database`, (engine) => {
  let database: TestDatabase;
  let t: TestLedger;
  let children: { process: ChildProcess; exited: Promise<unknown> }[] = [];

  /** Adds up the counts in the next message of every child. */
  async function replies() {
    const sum: Record<string, number> = {};
    const next = children.map(({ process, exited }) =>
      Promise.race([
        once(process, 'message'),
        exited.then(() => Promise.reject(new Error('A child process ended early'))),
      ]),
    );
    for (const [counts] of await Promise.all(next)) {
      for (const [name, n] of Object.entries<number>(counts)) sum[name] = (sum[name] ?? 0) + n;
    }
    return sum;
  }

  function everywhere(name: Job['name'], calls: number) {
    children.forEach(({ process }) => process.send({ name, id: name, calls } satisfies Job));
    return replies();
  }

  // The children boot together on an empty database, so they also race to migrate it.
  beforeAll(async () => {
    database = await engine.createDatabase();
    children = times(PROCESSES, () => {
      const process = fork(
        join(__dirname, 'processes.child.ts'),
        [JSON.stringify(database.options)],
        {
          execArgv: ['--require', join(__dirname, '../support/register.js')],
        },
      );
      return { process, exited: once(process, 'exit') };
    });
    await replies();
    t = await bootLedger(engine, { database });
  });

  afterAll(async () => {
    children.forEach(({ process }) => process.kill());
    await Promise.all(children.map(({ exited }) => exited));
    await t?.close();
    await database.drop();
  });

  it('let exactly 100 of 200 deductions of 1 from 100 succeed', async () => {
    await t.credits.add(ref('a', 'deduct'), 100);
    expect(await everywhere('deduct', 50)).toEqual({
      ok: 100,
      InsufficientCreditsException: 100,
      events: 100,
    });
    expect(await t.credits.balance(ref('a', 'deduct'))).toBe(0);
  });

  it('lose no first add to a new owner', async () => {
    expect(await everywhere('add', 3)).toEqual({ ok: 12, events: 12 });
    expect(await t.credits.balance(ref('a', 'add'))).toBe(120);
  });

  it('complete transfers each way', async () => {
    const owners = [ref('a', 'transfer'), ref('b', 'transfer')];
    await Promise.all(owners.map((owner) => t.credits.add(owner, 200)));
    expect(await everywhere('transfer', 26)).toEqual({ ok: 104, events: 312 });
    expect(await t.credits.balances(owners)).toEqual([148, 252]);
  });

  it('make one entry and one event under one key', async () => {
    expect(await everywhere('keyedAdd', 3)).toEqual({ ok: 12, events: 1 });
    expect(await t.credits.balance(ref('a', 'keyedAdd'))).toBe(10);
  });

  it('save a unique item once', async () => {
    expect(await everywhere('uniqueItem', 2)).toEqual({
      ok: 1,
      DuplicateBalanceItemException: 7,
      events: 1,
    });
  });

  it('save a keyed batch with a derived fee once', async () => {
    expect(await everywhere('keyedBatch', 2)).toEqual({ ok: 8, events: 1 });
    expect(await t.balances.total(ref('a', 'keyedBatch'), 'USD')).toBe(97);
  });

  it('never pay out more than is available', async () => {
    const { move, figures } = sellerOn(t.balances, ref('a', 'payout'));
    await move(2000);
    await Promise.all(times(40, () => move(100, { until: new Date('2999-01-01') })));
    expect(await everywhere('payout', 12)).toEqual({
      ok: 22,
      InsufficientFundsException: 26,
      events: 22,
    });
    expect(await figures()).toEqual([4020, 4000, 20]);
  });

  it('complete 1,000 posts that name two wallets in opposite orders', async () => {
    expect(await everywhere('post', 250)).toEqual({ ok: 1000, events: 2000 });
    expect(await t.credits.balances([ref('a', 'post'), ref('b', 'post')])).toEqual([1000, 1000]);
  });

  it('store a keyed post once', async () => {
    expect(await everywhere('keyedPost', 3)).toEqual({ ok: 12, events: 2 });
    expect(await t.balances.total(ref('a', 'keyedPost'), 'USD')).toBe(7);
  });

  it('leave books that verify', async () => {
    expect(await t.ledger.verify()).toMatchObject({ ok: true, problems: [] });
  });
});
