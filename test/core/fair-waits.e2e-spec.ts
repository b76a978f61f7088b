import { setTimeout as sleep } from 'node:timers/promises';
import type { BalanceService, Owner } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { keyOf } from '../../lib/journal/model/ids';
import { book } from '../books/support';
import { describeServers } from '../support/describe-servers';
import { newOwner, type TestLedger } from '../support/ledger';
import { gate, outcomeOf, rolledBack, tally, times, whileOpen } from '../support/outcomes';
import { useLedger, withLedger } from '../support/suite-ledger';

const TIMEOUT_MS = 2000;

describeServers('a call beside an instance that keeps its wallets busy', (engine) => {
  const rival = useLedger(engine, {
    typeorm: { poolSize: 24 },
    cashflow: { lockTimeoutMs: 30_000 },
  });

  const withPool = (
    poolSize: number,
    work: (t: TestLedger) => Promise<void>,
    lockTimeoutMs = TIMEOUT_MS,
  ) =>
    withLedger(
      engine,
      { database: rival.database, typeorm: { poolSize }, cashflow: { lockTimeoutMs } },
      work,
    );

  /** In lock order. */
  async function wallets(count: number) {
    const owners = times(count, () => newOwner());
    await Promise.all(owners.map((owner) => rival.credits.add(owner, 100)));
    return owners.sort((a, b) => (keyOf(a.type, a.id) < keyOf(b.type, b.id) ? -1 : 1));
  }

  const lock = (owners: Owner[]) => async (manager: EntityManager) => {
    for (const owner of owners) await rival.credits.using(manager).add(owner, 1);
  };

  /** Keeps `depth` transactions of `ms` each on every wallet, so that none is ever free. */
  async function whileQueued<T>(
    owners: Owner[],
    { ms = 40, depth = 3, commits = true, write = lock },
    meanwhile: (queued: Promise<unknown>) => Promise<T>,
  ) {
    let isOver = false;
    const gates = owners.map(() => gate());
    async function keepBusy(owner: Owner, index: number) {
      const work = async (manager: EntityManager) => {
        await write([owner])(manager);
        gates[index]!.open();
        if (!isOver) await sleep(ms);
      };
      while (!isOver) {
        await (commits ? rival.ledger.transaction(work) : rolledBack(rival.ledger, work));
      }
    }
    const loops = Promise.all(times(depth, () => owners.map(keepBusy)).flat());
    try {
      return await meanwhile(Promise.all(gates.map(({ opened }) => opened)));
    } finally {
      isOver = true;
      await loops;
    }
  }

  const post = (t: TestLedger, owners: Owner[]) =>
    t.ledger.post(({ credits }) => owners.map((owner) => credits.deduct(owner, 1)));

  it('gets two wallets that one long transaction held, and short ones after it', () =>
    withPool(
      10,
      async (t) => {
        const owners = await wallets(2);
        const [locked, end] = [gate(), gate()];
        const long = whileOpen(rival.ledger, lock(owners), () => (locked.open(), end.opened));
        await locked.opened;
        const outcomes = await whileQueued(owners, {}, () => {
          void sleep(1500).then(end.open);
          return tally([post(t, owners), t.credits.transfer(owners[0]!, owners[1]!, 1)]);
        });
        await long;
        expect(outcomes).toEqual({ ok: 2 });
      },
      3000,
    ));

  it('gets ten wallets, though the waits for them add up to more than the timeout', () =>
    withPool(10, async (t) => {
      const owners = await wallets(10);
      await whileQueued(owners, { ms: 200, depth: 2 }, (queued) =>
        queued.then(() => post(t, owners)),
      );
    }));

  it.each([
    [1, 'commit'],
    [1, 'roll back'],
    [4, 'commit'],
    [4, 'roll back'],
  ])('gets its turn with a pool of %i, among transactions that %s', (poolSize, end) =>
    withPool(poolSize, async (t) => {
      const owners = await wallets(1);
      await whileQueued(owners, { commits: end === 'commit' }, async (queued) => {
        await queued;
        for (let turn = 0; turn < 2; turn++) await t.credits.deduct(owners[0]!, 1);
      });
    }),
  );

  it.each(['commit', 'roll back'])(
    'gets three wallets with a pool of 4, among transactions that %s',
    (end) =>
      withPool(4, async (t) => {
        const owners = await wallets(3);
        await whileQueued(owners, { commits: end === 'commit' }, (queued) =>
          queued.then(() => post(t, owners)),
        );
      }),
  );

  it('waits for a connection as long as the transactions ahead of it keep ending', () =>
    withPool(
      1,
      async (t) => {
        const ahead = times(15, () => t.ledger.transaction(() => sleep(100)));
        expect(await tally([...ahead, t.credits.add(newOwner(), 1)])).toEqual({ ok: 16 });
      },
      1000,
    ));

  it('gets its turn while more wallets are held for long than it has connections', () =>
    withPool(10, async (t) => {
      const [busy, ...held] = await wallets(13);
      await whileOpen(rival.ledger, lock(held), async () => {
        const stuck = tally(held.map((owner) => t.credits.deduct(owner, 1)));
        await sleep(100);
        await whileQueued([busy!], {}, (queued) => queued.then(() => t.credits.deduct(busy!, 1)));
        expect(await stuck).toEqual({ LockTimeoutException: 12 });
      });
    }));

  it.each([1, 10])(
    'leaves a wallet to others while its second is held for long, with a pool of %i',
    (poolSize) =>
      withPool(
        poolSize,
        async (t) => {
          const [first, held] = await wallets(2);
          let transfer!: Promise<string>;
          await whileOpen(rival.ledger, lock([held!]), async () => {
            await whileQueued([first!], {}, async (queued) => {
              await queued;
              transfer = outcomeOf(t.credits.transfer(first!, held!, 1));
              await t.credits.deduct(first!, 1);
            });
            await t.credits.deduct(first!, 1);
          });
          expect(await transfer).toBe('ok');
        },
        30_000,
      ),
  );

  describe('that backdates, which leaves no trace on the lock that it shares', () => {
    const backdate = (balances: BalanceService) =>
      book({ balances }, 1, { owner: newOwner(), on: '2020-01-15' });
    const write = () => async (manager: EntityManager) => {
      await backdate(rival.balances.using(manager));
    };

    it('gets its turn in a queue of more than a second, with one connection to wait on', () =>
      withPool(
        5,
        (t) =>
          whileQueued([newOwner()], { ms: 150, depth: 10, write }, async (queued) => {
            await queued;
            await sleep(500);
            await backdate(t.balances);
          }),
        4000,
      ));

    it.each([1, 5, 10])('gives up on one long transaction, with a pool of %i', (poolSize) =>
      withPool(
        poolSize,
        (t) =>
          whileOpen(rival.ledger, write(), async () => {
            const calls = times(3, (n) => sleep(n * 100).then(() => backdate(t.balances)));
            expect(await tally(calls)).toEqual({ LockTimeoutException: 3 });
          }),
        400,
      ),
    );
  });

  // PostgreSQL's waiters keep no order, so only InnoDB has a queue of a known length.
  if (engine.dialect !== 'mysql') return;

  it('keeps its place in a queue of more than a second, with one connection to wait on', () =>
    withPool(
      5,
      async (t) => {
        const owners = await wallets(1);
        await whileQueued(owners, { ms: 150, depth: 10 }, async (queued) => {
          await queued;
          await sleep(200);
          await t.credits.deduct(owners[0]!, 1);
        });
      },
      4000,
    ));
});
