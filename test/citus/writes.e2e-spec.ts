import { LockTimeoutException, StorageException } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { newOwner } from '../support/ledger';
import { gate, outcomeOf, rolledBack, tally, times, whileOpen } from '../support/outcomes';
import { countRows, qualified, statement, useLedger, withLedger } from '../support/suite-ledger';
import { citus, describeOnCitus, ownersOnTwoWorkers, rowsByWorker } from './cluster';

describeOnCitus('a transfer between two workers of citus', () => {
  const t = useLedger(citus);
  async function funded() {
    const owners = await ownersOnTwoWorkers(t);
    for (const owner of owners) await t.credits.add(owner, 100);
    return owners;
  }

  it('writes one entry on each', async () => {
    const [a, b] = await funded();
    const before = await rowsByWorker(t, 'cashflow_entries');
    await t.credits.transfer(a, b, 30);
    const after = await rowsByWorker(t, 'cashflow_entries');
    expect(after.map((count, index) => count - before[index]!)).toEqual([1, 1]);
    expect(await t.credits.balances([a, b])).toEqual([70, 130]);
  });

  it("is undone on both by the caller's rollback, or that of a savepoint", async () => {
    const [a, b] = await funded();
    const transfer = (manager: EntityManager) => t.credits.using(manager).transfer(a, b, 30);
    await rolledBack(t.ledger, transfer);
    await t.ledger.transaction((manager) => rolledBack(manager, transfer));
    expect(await t.credits.balances([a, b])).toEqual([100, 100]);
  });

  // Either worker may be the one that has already taken its side.
  it.each([0, 1])('stores neither side if worker %i refuses its own', async (side) => {
    const owners = await funded();
    const entries = qualified(t, 'cashflow_entries');
    const rule = `description <> 'refused' OR direction = '${side ? 'debit' : 'credit'}'`;
    await t.dataSource.query(`ALTER TABLE ${entries} ADD CONSTRAINT refuse CHECK (${rule})`);
    const before = await countRows(t);

    await expect(t.credits.transfer(...owners, 30, 'refused')).rejects.toThrow(StorageException);
    await t.dataSource.query(`ALTER TABLE ${entries} DROP CONSTRAINT refuse`);
    expect(await countRows(t)).toBe(before);
    expect(await t.credits.balances(owners)).toEqual([100, 100]);
  });

  it.each([0, 1])('stores neither side if worker %i is lost before the commit', async (side) => {
    const owners = await funded();
    t.events.length = 0;
    const transaction = t.ledger.transaction(async (manager) => {
      await t.credits.using(manager).transfer(...owners, 30);
      // Only this transaction has written to this test's shards and is still open.
      const ended = await t.dataSource.query(
        `SELECT result FROM run_command_on_placements($1, $$
           SELECT count(pg_terminate_backend(pid, 5000)) FROM pg_locks
           WHERE relation = '%s'::regclass AND mode = 'RowExclusiveLock' AND ${side} = (
             SELECT groupid & 1 FROM pg_dist_local_group)$$) WHERE result <> '0'`,
        [qualified(t, 'cashflow_entries')],
      );
      expect(ended).toEqual([{ result: '1' }]);
    });
    await transaction.then(
      () => Promise.reject(new Error('The commit was acknowledged.')),
      (error: Error) => expect(error).not.toHaveProperty('matcherResult'),
    );
    expect(await t.credits.balances(owners)).toEqual([100, 100]);
    expect(t.events).toEqual([]);
  });

  it('keeps the total while instances send money every way at once', async () => {
    const owners = times(12, () => newOwner());
    await Promise.all(owners.map((owner) => t.credits.add(owner, 1000)));
    const outcomes = await withLedger(citus, { database: t.database }, async (other) => {
      const caller = async (id: number) => {
        const { credits } = id % 2 ? t : other;
        for (let call = 0; call < 25; call += 1) {
          await credits.transfer(owners[(id + call) % 12]!, owners[(id * 5 + call * 7) % 12]!, 1);
        }
      };
      return tally(times(24, caller));
    });
    expect(outcomes).toEqual({ ok: 24 });
    expect((await t.credits.balances(owners)).reduce((a, b) => a + b)).toBe(12_000);
    expect(await t.ledger.verify()).toMatchObject({ ok: true });
  });

  it('lets one of two transactions through when they deadlock across the workers', async () => {
    const [a, b] = await funded();
    const locked = [gate(), gate()] as const;
    const crosswise = [a, b].map((first, index) =>
      t.ledger.transaction(async (manager) => {
        await t.credits.using(manager).deduct(first, 1);
        locked[index]!.open();
        await locked[1 - index]!.opened;
        await t.credits.using(manager).deduct(index ? a : b, 1);
      }),
    );
    expect(await tally(crosswise)).toEqual({ ok: 1, TransactionConflictException: 1 });
    expect(await t.credits.balances([a, b])).toEqual([99, 99]);
  });
});

describeOnCitus.each(['none', 'local'])('locks on citus, with SET propagation %s', (mode) => {
  const t = useLedger(citus, {
    cashflow: { lockTimeoutMs: 500 },
    typeorm: { extra: { options: `-c citus.propagate_set_commands=${mode}` } },
  });

  it('time out on the worker, and hold up no other wallet of any shard', async () => {
    const [held, other] = await ownersOnTwoWorkers(t);
    const free = times(16, () => newOwner());
    await whileOpen(
      t.ledger,
      (manager) => t.credits.using(manager).add(held, 10),
      async () => {
        const calls = [
          t.credits.transfer(held, other, 1),
          ...free.map((it) => t.credits.add(it, 1)),
        ];
        expect(await tally(calls)).toEqual({ ok: 16, LockTimeoutException: 1 });
        await t.ledger.transaction(async (manager) => {
          const credits = t.credits.using(manager);
          await expect(credits.transfer(held, other, 1)).rejects.toThrow(LockTimeoutException);
          await credits.add(other, 5);
        });
      },
    );
    expect(await statement(t.credits, other)).toEqual(['add 5 → 5']);
  });

  it('are not taken on whole shards when refused calls leave accounts to remove', async () => {
    const refusals = (credits: typeof t.credits) =>
      tally(times(12, () => credits.transfer(newOwner(), newOwner(), 1)));
    const outcomes = await whileOpen(
      t.ledger,
      (manager) => refusals(t.credits.using(manager)),
      () => refusals(t.credits),
    );
    expect(outcomes).toEqual({ InsufficientCreditsException: 12 });
  });

  it("leave the settings of the caller's transaction as they were, on the workers too", async () => {
    const [a, b] = await ownersOnTwoWorkers(t);
    await t.credits.add(a, 10);
    await t.credits.add(b, 10);
    await t.ledger.transaction(async (manager) => {
      const settings = () =>
        Promise.all([
          manager.query(`SELECT current_setting('lock_timeout') AS timeout,
            current_setting('citus.propagate_set_commands') AS propagation,
            current_setting('citus.enable_deadlock_prevention') AS prevention`),
          manager.query(`SELECT DISTINCT current_setting('lock_timeout' || left(wallet, 0)) AS timeout
            FROM ${qualified(t, 'cashflow_accounts')}`),
        ]);
      const before = await settings();
      await t.credits.using(manager).transfer(a, b, 1);
      await outcomeOf(t.credits.using(manager).transfer(newOwner(), newOwner(), 1));
      expect(await settings()).toEqual(before);
    });
  });
});

describeOnCitus('a call for one owner on citus', () => {
  const t = useLedger(citus);

  it('asks one shard only', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 100);
    const logged = jest.spyOn(t.dataSource.logger, 'logQuery');
    const keyed = () => t.credits.deduct(owner, 5, { idempotencyKey: 'order' });
    await keyed();
    await t.credits.refund(owner, (await keyed()).id);
    await t.credits.capture(owner, (await t.credits.hold(owner, 5)).id);
    await t.credits.balance(owner);
    await t.credits.balanceAt(owner, t.clock.now());
    await t.credits.history(owner);
    await t.credits.query(owner).whereMetadata('plan', 'pro').page();
    const statements = logged.mock.calls.filter(([text]) =>
      /cashflow_(entries|accounts)/.test(text),
    );
    logged.mockRestore();

    expect(statements.length).toBeGreaterThan(15);
    for (const [text, values] of statements) {
      const [row] = await t.dataSource.query(`EXPLAIN (FORMAT JSON) ${text}`, values as unknown[]);
      const counts = JSON.stringify(row).match(/"Task Count":\d+/g);
      expect([text, ...new Set(counts)]).toEqual([text, '"Task Count":1']);
    }
  });
});
