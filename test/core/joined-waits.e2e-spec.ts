import { setTimeout as sleep } from 'node:timers/promises';
import type { Ref } from 'nestjs-cashflow';
import { keyOf } from '../../lib/journal/model/ids';
import { describeServers } from '../support/describe-servers';
import { newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, rolledBack, times } from '../support/outcomes';
import { after, day, heard, qualified, useLedger, withLedger } from '../support/suite-ledger';

type Credits = TestLedger['credits'];

const joined = (t: TestLedger, work: (credits: Credits) => Promise<unknown>) =>
  outcomeOf(t.ledger.transaction((manager) => work(t.credits.using(manager))));

const inLockOrder = () =>
  times(2, () => newOwner()).sort((a, b) =>
    keyOf(a.type, a.id) < keyOf(b.type, b.id) ? -1 : 1,
  ) as [Ref, Ref];

// Citus locks in the order of its shards, which is not that of the keys.
describeServers(
  'a joined call that waits for its first wallet',
  (engine) => {
    const t = useLedger(engine);
    beforeAll(() => t.credits.add(newOwner(), 1));

    it.each(['new', 'unknown to its instance'])(
      'holds no later wallet that is %s',
      async (kind) => {
        await withLedger(engine, { database: t.database }, async (cold) => {
          const [first, second] = inLockOrder();
          await t.credits.add(first, 100);
          if (kind !== 'new') await t.credits.add(second, 100);
          let waiter!: Promise<string>;
          const holder = await joined(t, async (credits) => {
            await credits.deduct(first, 1);
            waiter = joined(kind === 'new' ? t : cold, (it) => it.transfer(first, second, 1));
            await sleep(250);
            await credits.transfer(first, second, 1);
          });
          expect([holder, await waiter]).toEqual(['ok', 'ok']);
        });
      },
    );
  },
  ['postgres', 'mariadb', 'mysql'],
);

describeServers('a joined call that waits', (engine) => {
  const t = useLedger(engine);
  beforeAll(() => t.credits.add(newOwner(), 1));

  it('is decided by the time after the wait', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10);
    const hold = await t.credits.hold(owner, 5, { expiresAt: after(day(0), 200) });
    let capture!: Promise<string>;
    await joined(t, async (credits) => {
      await credits.add(owner, 1);
      capture = joined(t, (it) => it.capture(owner, hold.id));
      await sleep(250);
      t.clock.advance(250);
    });
    expect(await capture).toBe('HoldExpiredException');
  });

  it('does not stall the transaction that it waits for', async () => {
    const owner = newOwner();
    await withLedger(engine, { database: t.database }, async (other) => {
      let waiter!: Promise<string>;
      await t.dataSource.transaction(async (manager) => {
        const credits = t.credits.using(manager);
        await credits.balance(owner);
        await other.credits.add(owner, 1);
        await outcomeOf(credits.deduct(owner, 5));
        waiter = joined(t, (it) => it.add(owner, 1));
        await sleep(300);
        await credits.deduct(owner, 1);
      });
      expect([await waiter, await t.credits.balance(owner)]).toEqual(['ok', 1]);
    });
  });

  it('learns of a deadlock between makers of new wallets, while a third waits', async () => {
    const [x, y] = inLockOrder();
    const make = (first: Ref, second: Ref, pauseMs: number) =>
      joined(t, async (credits) => {
        await credits.add(first, 1);
        await sleep(pauseMs);
        await credits.add(second, 1);
      });
    const third = sleep(150).then(() => joined(t, (it) => it.add(y, 1)));
    const outcomes = await Promise.all([make(x, y, 400), make(y, x, 600), third]);
    expect(outcomes).toContain('TransactionConflictException');
    expect(outcomes).not.toContain('LockTimeoutException');
  });
});

describeServers(
  'a joined call',
  (engine) => {
    const t = useLedger(engine);

    it("is not stored if it throws because of pg's query_timeout", async () => {
      const typeorm = { extra: { ...t.database.options.extra, query_timeout: 600 } };
      await withLedger(engine, { database: t.database, typeorm }, async (impatient) => {
        const owner = newOwner();
        await impatient.credits.add(owner, 100);
        await heard(impatient);
        let [call, transaction] = ['', Promise.resolve('')];
        await rolledBack(t.ledger, async (manager) => {
          await t.credits.using(manager).deduct(owner, 1);
          transaction = joined(impatient, async (credits) => {
            call = await outcomeOf(credits.deduct(owner, 10));
            await sleep(500);
          });
          await sleep(850);
        });
        await transaction;
        expect([await t.credits.balance(owner), await heard(impatient)]).toEqual(
          call === 'ok' ? [90, ['CreditsDeducted']] : [100, []],
        );
      });
    });

    it("makes a unit's first write under SERIALIZABLE although its claim is missing", async () => {
      await withLedger(engine, {}, async (fresh) => {
        const owner = newOwner();
        await fresh.dataSource.query(`DELETE FROM ${qualified(fresh, 'cashflow_unit_claims')}`);
        await fresh.dataSource.transaction('SERIALIZABLE', (manager) =>
          fresh.credits.using(manager).add(owner, 1),
        );
        expect(await fresh.credits.balance(owner)).toBe(1);
      });
    });
  },
  ['postgres'],
);
