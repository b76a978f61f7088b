import { StorageException, TransactionConflictException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import { day, qualified, useLedger, withLedger } from '../support/suite-ledger';

type Owner = ReturnType<typeof newOwner>;

/** Grants of 10 that expire on days 1, 2 and so on. */
async function crowded({ credits }: TestLedger, count = 40) {
  const owner = newOwner();
  await Promise.all(times(count, (n) => credits.add(owner, 10, { expiresAt: day(n + 1) })));
  return owner;
}

const rowOf = (t: TestLedger, owner: Owner) =>
  `FROM ${qualified(t, 'cashflow_accounts')} WHERE owner_id = '${owner.id}'`;

/** Zero if the account's row holds the open credit itself. */
async function checkpointOf(t: TestLedger, owner: Owner) {
  const [row] = await t.dataSource.query(`SELECT open_credit ${rowOf(t, owner)}`);
  return Number(JSON.parse(row.open_credit ?? '[]').checkpoint ?? 0);
}

describe.each(engines)('a wallet with many open grants and holds on $name', (engine) => {
  const t = useLedger(engine);
  let other: TestLedger;
  beforeAll(async () => void (other = await bootLedger(engine, { database: t.database })));
  beforeEach(() => other.clock.set(day(0)));
  afterAll(() => other.close());

  /** An instance that remembers nothing. */
  const cold = <T>(work: (it: TestLedger) => Promise<T>, { database, clock } = t) =>
    withLedger(engine, { database, cashflow: { clock: clock.now } }, work);

  async function expectAll(owner: Owner, balance: number, grants: number, holds = 0) {
    const summary = await cold((it) => it.credits.summary(owner));
    expect(summary).toMatchObject({
      balance,
      grants: { length: grants },
      holds: { length: holds },
    });
    for (const { credits } of [t, other]) expect(await credits.summary(owner)).toEqual(summary);
    expect(await t.ledger.verify()).toMatchObject({ ok: true, problems: [] });
  }

  it('gets a checkpoint above 32, and loses it at 16', async () => {
    const owner = await crowded(t, 32);
    expect(await checkpointOf(t, owner)).toBe(0);
    await t.credits.add(owner, 10, { expiresAt: day(33) });
    expect(await checkpointOf(t, owner)).toBe(33);
    await other.credits.deduct(owner, 160);
    expect(await checkpointOf(t, owner)).toBe(33);
    await t.credits.deduct(owner, 10);
    expect(await checkpointOf(t, owner)).toBe(0);
    await expectAll(owner, 160, 16);

    await Promise.all(
      times(17, (priority) => other.credits.add(owner, 1, { priority: priority + 1 })),
    );
    expect(await checkpointOf(t, owner)).toBe(52);
    await expectAll(owner, 177, 33);
  });

  it('is shared by two instances, from one checkpoint to the next', async () => {
    const owner = await crowded(t, 60);
    const before = await checkpointOf(t, owner);
    const work = async ({ credits }: TestLedger) => {
      for (let n = 0; n < 10; n += 1) {
        await credits.hold(owner, 3, { expiresAt: day(100) });
        const spent = await credits.capture(owner, (await credits.hold(owner, 4)).id);
        await credits.refund(owner, spent.id, { amount: 2 });
      }
    };
    await Promise.all([work(t), work(other)]);
    expect(await checkpointOf(t, owner)).toBeGreaterThan(before);
    const { grants } = await t.credits.summary(owner);
    expect(grants.reduce((sum, { remaining }) => sum + remaining, 0)).toBe(500);
    await expectAll(owner, 500, grants.length, 20);

    const deducts = [t, other].flatMap(({ credits }) => times(6, () => credits.deduct(owner, 50)));
    expect(await tally(deducts)).toEqual({ ok: 10, InsufficientCreditsException: 2 });
    await expectAll(owner, 0, 0, 20);
  });

  it('is written by a cold instance, with a key, and in a transaction', async () => {
    const owner = await crowded(t);
    const hold = await t.credits.hold(owner, 25, { expiresAt: day(100) });
    const deduct = ({ credits }: TestLedger) => credits.deduct(owner, 5, { idempotencyKey: 'a' });
    expect(await cold(deduct)).toEqual(await cold(deduct));
    await cold(({ ledger, credits }) =>
      ledger.transaction((manager) => credits.using(manager).release(owner, hold.id)),
    );
    const recipient = newOwner();
    await cold(({ credits }) => credits.transfer(owner, recipient, 345));
    await expectAll(owner, 50, 5);
    await expectAll(recipient, 345, 35);
  });

  it.each([
    ['an entry', 40, 1],
    ['its first checkpoint', 30, 5],
    ['a later checkpoint', 40, 65],
  ])('forgets %s that was rolled back', async (_, count, added) => {
    const owner = await crowded(t, count);
    const before = await checkpointOf(t, owner);
    await rolledBack(t.dataSource, async (manager) => {
      for (let n = 1; n <= added; n += 1)
        await t.credits.using(manager).add(owner, 7, { priority: n });
    });
    expect(await checkpointOf(t, owner)).toBe(before);
    // The account reaches the same sequence number by other entries.
    await Promise.all(times(added, () => other.credits.deduct(owner, 2)));
    await t.credits.deduct(owner, 1);
    const balance = 10 * count - 2 * added - 1;
    await expectAll(owner, balance, Math.ceil(balance / 10));
  });

  it('goes on in a transaction after a savepoint that emptied it was rolled back', async () => {
    const owner = await crowded(t);
    await t.dataSource.transaction(async (manager) => {
      const credits = t.credits.using(manager);
      await credits.deduct(owner, 10);
      await rolledBack(manager, (inner) => t.credits.using(inner).deduct(owner, 390));
      await credits.deduct(owner, 10);
      expect((await credits.summary(owner)).grants).toHaveLength(38);
    });
    await expectAll(owner, 380, 38);
  });

  it('expires all that is due, and lapses its holds', async () => {
    const owner = await crowded(t, 150);
    await Promise.all(times(40, () => t.credits.hold(owner, 5, { expiresAt: day(10) })));
    expect(await cold((it) => it.credits.balanceAt(owner, day(100)))).toBe(500);
    for (const { clock } of [t, other]) clock.set(day(100));
    await expectAll(owner, 500, 50);
    await cold((it) => it.credits.deduct(owner, 10));
    await expectAll(owner, 490, 49);
    for (const { clock } of [t, other]) clock.set(day(150));
    await cold((it) => it.ledger.settleDue());
    expect(await checkpointOf(t, owner)).toBe(0);
    await expectAll(owner, 0, 0);
  });

  if (engine.dialect !== 'sqlite' && engine.name !== 'citus') {
    it.each([
      ['entries', 40, 2],
      ['a first checkpoint', 30, 5],
      ['a later checkpoint', 40, 65],
    ])('never decides on a snapshot that lacks %s', async (_, count, added) => {
      const owner = await crowded(t, count);
      const deduct = t.dataSource.transaction('REPEATABLE READ', async (manager) => {
        const credits = t.credits.using(manager);
        const seen = await credits.summary(owner);
        await Promise.all(times(added, (n) => other.credits.add(owner, 1, { priority: -1 - n })));
        expect(await credits.summary(owner)).toEqual(seen);
        await credits.deduct(owner, added);
        expect(await credits.summary(owner)).toEqual(seen);
      });
      if (engine.dialect === 'postgres') {
        // It lets no transaction write a row that is newer than its snapshot.
        await expect(deduct).rejects.toThrow(TransactionConflictException);
        await t.credits.deduct(owner, added);
      } else await deduct;
      await expectAll(owner, 10 * count, count);
    });
  }

  it.each([
    ['is missing', 'DELETE FROM %', 'unreadable'],
    ['is not JSON', "UPDATE % SET open_credit = '[['", 'unreadable'],
    ['names another entry', 'UPDATE % SET seq = seq - 1, hash = owner_key', 'unreadable'],
    ['lacks its grants', "UPDATE % SET open_credit = '[[],[]]'", 'grant'],
  ])('fails verify() if its checkpoint %s', (_, damage, code) =>
    withLedger(engine, {}, async (own) => {
      own.clock.set(day(0));
      const [owner, sound] = [await crowded(own), await crowded(own, 2)];
      await own.credits.deduct(owner, 1);
      await own.dataSource.query(
        damage.replace('%', qualified(own, 'cashflow_account_checkpoints')),
      );
      const { ok, problems } = await own.ledger.verify();
      expect(ok).toBe(false);
      expect(problems).toContainEqual(expect.objectContaining({ code, owner }));
      if (code !== 'unreadable') return;

      await cold(async ({ credits }) => {
        await expect(credits.summary(owner)).rejects.toThrow(StorageException);
        const deducts = [owner, sound].map((it) => credits.deduct(it, 1));
        expect(await tally(deducts)).toEqual({ ok: 1, StorageException: 1 });
        expect(await credits.balances([owner, sound])).toEqual([399, 19]);
      }, own);
    }),
  );
});
