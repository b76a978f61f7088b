import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { LockTimeoutException, type Owner } from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { keyOf } from '../../lib/journal/model/ids';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, tally, times, whileOpen } from '../support/outcomes';
import { useLedger, withLedger } from '../support/suite-ledger';

const whileLocked = <T>(t: TestLedger, owner: Owner, meanwhile: () => Promise<T>) =>
  whileOpen(t.ledger, (manager) => t.credits.using(manager).add(owner, 100), meanwhile);

const inTableOrder = (count: number) =>
  times(count, () => newOwner()).sort((a, b) =>
    keyOf(a.type, a.id) < keyOf(b.type, b.id) ? -1 : 1,
  );

describe.each(engines)('waiting for a lock on $name', (engine) => {
  describe('with a short timeout', () => {
    const t = useLedger(engine, { cashflow: { lockTimeoutMs: 300 } });

    it('ends in an error, and the write never happens later', async () => {
      const owner = newOwner();
      const outcomes = await whileLocked(t, owner, () =>
        tally(times(3, () => t.credits.add(owner, 1))),
      );
      expect(outcomes).toEqual({ LockTimeoutException: 3 });
      expect(await t.credits.add(owner, 20)).toMatchObject({ runningBalance: 120 });
    });

    it("ends in the same error inside the caller's transaction", async () => {
      const owner = newOwner();
      const waiting = whileLocked(t, owner, () =>
        t.ledger.transaction((manager) => t.credits.using(manager).add(owner, 1)),
      );
      await expect(waiting).rejects.toThrow(LockTimeoutException);
      expect(await t.credits.balance(owner)).toBe(100);
    });

    it('tells a caller who waits for its own transaction about using(manager)', async () => {
      const owner = newOwner();
      const forgetful = t.dataSource.transaction(async (manager) => {
        await t.credits.using(manager).add(owner, 1);
        await t.credits.add(owner, 1);
      });
      await expect(forgetful).rejects.toThrow(LockTimeoutException);
      await expect(forgetful).rejects.toThrow(/using\(manager\)/);
      expect(await t.credits.balance(owner)).toBe(0);
    });

    if (engine.dialect === 'sqlite') return;

    it("leaves the timeout of the caller's connection as it found it", async () => {
      const sql =
        engine.dialect === 'mysql' ? 'SELECT @@innodb_lock_wait_timeout' : 'SHOW lock_timeout';
      const read = (manager: EntityManager) => manager.query<unknown>(sql);
      await t.dataSource.transaction(async (manager) => {
        const before = await read(manager);
        await t.credits.using(manager).add(newOwner(), 1);
        expect(await read(manager)).toEqual(before);
      });
    });

    it('does not happen because a transaction tried to drop a foreign id', async () => {
      const drop = (manager: EntityManager) => t.balances.using(manager).dropBatch(randomUUID());
      const outcomes = await whileOpen(t.dataSource, drop, () =>
        tally(times(4, () => t.credits.add(newOwner(), 1))),
      );
      expect(outcomes).toEqual({ ok: 4 });
    });

    if (engine.dialect !== 'mysql') return;

    it("spares other wallets' unkeyed writes when a SERIALIZABLE transaction uses the ledger's first key", () =>
      withLedger(engine, { cashflow: { lockTimeoutMs: 300 } }, async ({ credits, dataSource }) => {
        const others = inTableOrder(5);
        // The first in the table, since the wallet that is stored before it would have to wait.
        const payer = others.shift()!;
        for (const owner of [payer, ...others]) await credits.add(owner, 10);
        await sleep(5);
        const outcomes = await whileOpen(
          { transaction: (work) => dataSource.transaction('SERIALIZABLE', work) },
          (manager) => credits.using(manager).deduct(payer, 1, { idempotencyKey: 'first' }),
          () => tally(others.map((owner) => credits.add(owner, 1))),
        );
        expect(outcomes).toEqual({ ok: 4 });
      }));
  });

  if (engine.dialect === 'sqlite') return;

  describe('behind a long transaction', () => {
    const t = useLedger(engine, { typeorm: { poolSize: 5 }, cashflow: { lockTimeoutMs: 30_000 } });

    it.each([
      ['a new wallet', false],
      ['a wallet in use', true],
    ])('on %s stalls neither other wallets nor reads', async (_, used) => {
      const busy = newOwner();
      if (used) await t.credits.deduct(busy, (await t.credits.add(busy, 1)).amount);
      const waiting: Promise<string>[] = [];
      let ended = 0;

      await whileLocked(t, busy, async () => {
        for (let round = 0; round < 10; round++) {
          waiting.push(outcomeOf(t.credits.add(busy, 1)).finally(() => ended++));
          await Promise.all(times(3, () => t.credits.add(newOwner(), 1)));
        }
        expect([await t.credits.balance(busy), ended]).toEqual([0, 0]);
      });
      expect(await Promise.all(waiting)).toEqual(times(10, () => 'ok'));
      expect(await t.credits.balance(busy)).toBe(110);
    });

    if (engine.dialect === 'mysql') {
      it('stalls at most one neighbour by reading a wallet that is newer than its snapshot', () =>
        withLedger(engine, { cashflow: { lockTimeoutMs: 30_000 } }, async (own) => {
          const { credits } = own;
          const owners = inTableOrder(13);
          // The last in the order of the table, so that there is a wallet before it.
          const newer = owners.pop()!;
          await Promise.all(owners.map((owner) => credits.add(owner, 10)));

          let done = 0;
          const { adds } = await whileOpen(
            own.dataSource,
            async (manager) => {
              await credits.using(manager).balance(newer);
              await credits.add(newer, 10);
              await credits.using(manager).deduct(newer, 1, { idempotencyKey: 'key' });
            },
            async () => {
              const adds = owners.map((owner) => credits.add(owner, 1).then(() => (done += 1)));
              await eventually(() => expect(done).toBeGreaterThanOrEqual(11), 20_000);
              return { adds };
            },
          );
          await Promise.all(adds);
          expect(await credits.balances(owners)).toEqual(times(12, () => 11));
        }));
    }

    it('gets a transfer through between two wallets that are never free together', async () => {
      const [a, b] = [newOwner(), newOwner()];
      await Promise.all([t.credits.add(a, 100), t.credits.add(b, 100)]);
      let done = false;
      async function keepBusy(owner: Owner) {
        while (!done) await whileLocked(t, owner, () => sleep(30));
      }
      const busy = [keepBusy(a), keepBusy(b)];
      await sleep(50);
      const outcome = await outcomeOf(t.credits.transfer(a, b, 1));
      done = true;
      await Promise.all(busy);
      expect(outcome).toBe('ok');
    });

    it('lets open transactions of unrelated new owners all use a key', async () => {
      const keyed = (manager: EntityManager) =>
        t.credits.using(manager).add(newOwner(), 1, { idempotencyKey: 'key' });
      const others = await whileOpen(t.dataSource, keyed, () =>
        tally(times(20, () => t.dataSource.transaction(keyed))),
      );
      expect(others).toEqual({ ok: 20 });
    });
  });
});
