import * as current from 'nestjs-cashflow';
import { creditEvents } from '../../lib/credits/credits.events';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { engines, type TestDatabase } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, type TestLedger } from '../support/ledger';
import { outcomeOf, tally, times } from '../support/outcomes';
import { hasReleases } from '../support/release-commits';
import { countRows, day } from '../support/suite-ledger';
import { buildRelease } from './releases';

type Release = typeof current;
type Instance = TestLedger & { user: (id: string) => current.Ref };

const PRO = { amount: 5000, every: 'month', anchor: day(0) };
const FREE = { amount: 10, every: 'day', anchor: day(0) };
const PARTIAL = { ifShort: 'partial' } as const;
const keyed = (idempotencyKey: string) => ({ idempotencyKey });

function besideSecondRelease() {
  let second: ReturnType<typeof buildRelease>;
  beforeAll(() => void (second = buildRelease(2)));
  afterAll(() => second.remove());

  describe.each(engines)('on $name', (engine) => {
    let database: TestDatabase;
    let old: Instance;
    let next: Instance;
    async function boot(release: Release) {
      const cashflow = { credits: { wallets: { points: {}, invoiced: { overdraftLimit: 50 } } } };
      const t = await bootLedger(engine, { database, cashflow, release, sharded: false });
      return { ...t, user: (id: string) => release.ref('user', id) };
    }
    const goTo = (n: number) => [old, next].forEach(({ clock }) => clock.set(day(n)));

    beforeAll(async () => {
      database = await engine.createDatabase();
      old = await boot(second.release);
      next = await boot(current);
    });
    beforeEach(() => goTo(0));
    afterEach(async () => expect((await next.ledger.verify()).problems).toEqual([]));
    afterAll(async () => {
      for (const instance of [old, next]) await instance?.close();
      await database.drop();
    });

    /** One day of an owner who goes up, spends all, and goes down again. */
    async function upAndDown({ credits, user }: Instance, id: string, n: number) {
      goTo(n);
      await credits.setAllowance(user(id), { ...PRO, ...keyed(`up-${n}`) });
      const { amount } = await credits.deduct(user(id), 1e6, { ...PARTIAL, ...keyed(`use-${n}`) });
      await credits.setAllowance(user(id), { ...FREE, ...keyed(`down-${n}`) });
      return amount;
    }

    it('keeps and replays what switching plans gave, and gives no more', async () => {
      for (const n of [0, 1, 2]) expect(await upAndDown(old, 'switch', n)).toBe(5000);
      const rows = await countRows(next);
      expect(await upAndDown(next, 'switch', 2)).toBe(5000);
      expect(await countRows(next)).toBe(rows);
      // Format 2 did not store the use of periods that were left, so it counts from here.
      expect(await upAndDown(next, 'switch', 3)).toBe(5000);
      expect(await upAndDown(next, 'switch', 4)).toBe(0);
    });

    it('replays each of two posts that share their key and their owners', async () => {
      const posts = ({ ledger, user }: Instance) =>
        [
          [['a', 'b'], 'default'],
          [['b', 'a'], 'default'],
          [['a', 'b'], 'points'],
        ].map(
          ([ids, wallet]) =>
            () =>
              ledger.post(
                ({ credits }) =>
                  (ids as string[]).map((id) => credits.wallet(wallet as string).add(user(id), 1)),
                keyed('post'),
              ),
        );
      const stored: string[][] = [];
      for (const post of posts(old)) stored.push((await post()).map(({ id }) => id));
      for (const [index, post] of posts(next).entries()) {
        expect((await post()).map(({ id }) => id)).toEqual(stored[index]);
      }
      expect(await next.credits.balance(next.user('a'))).toBe(2);
    });

    it('does not book a stored post again in another order', async () => {
      const post = ({ ledger, user }: Instance, ids: string[]) =>
        ledger.post(({ credits }) => ids.map((id) => credits.add(user(id), 1)), keyed('once'));
      await post(old, ['c', 'd']);
      expect(await outcomeOf(post(next, ['d', 'c']))).toBe('IdempotencyConflictException');
    });

    it('replays an add of priority 50 and a bare anchor, which it read otherwise', async () => {
      const chicago = { ...PRO, anchor: '2020-01-01', timeZone: 'America/Chicago' };
      const calls = async ({ credits, user }: Instance, key: string) => [
        (await credits.add(user('read'), 10, { priority: 50, ...keyed('fifty') })).id,
        (await credits.setAllowance(user('read'), { ...chicago, ...keyed(key) })).renewsAt,
      ];
      const stored = await calls(old, 'plan');
      expect(await calls(next, 'plan')).toEqual(stored);
      expect(await calls(next, 'same terms')).toEqual(stored);
    });

    it('pays a debt with the credit that it had blocked', async () => {
      const { credits, user } = old;
      await credits.setControls(user('debt'), { overdraftLimit: 1000 });
      await credits.setAllowance(user('debt'), PRO);
      await credits.deduct(user('debt'), 6000);
      goTo(31);
      await credits.setControls(user('debt'), { overdraftLimit: 0 });
      await credits.deduct(user('debt'), 4000);
      await credits.cancelAllowance(user('debt'));
      expect(await credits.balanceAt(user('debt'), day(60))).toBe(-1000);
      goTo(60);
      await next.ledger.settleDue();
      expect(await credits.balance(user('debt'))).toBe(0);
    });

    it('finishes a reversal that it began', async () => {
      const { credits, user } = old;
      const { id } = await credits.add(user('begun'), 100, { expiresAt: day(9) });
      const hold = await credits.hold(user('begun'), 60);
      expect(await credits.reverse(user('begun'), id, PARTIAL)).toMatchObject({ amount: 40 });
      await next.credits.release(next.user('begun'), hold.id);
      expect(await next.credits.balance(next.user('begun'))).toBe(0);
    });

    it('gives no cause for an alarm that it stored', async () => {
      await old.credits.setControls(old.user('low'), { lowBalance: 1 });
      await old.credits.add(old.user('low'), 1);
      await old.credits.deduct(old.user('low'), 1);
      const { journal } = next.app.get(CashflowRuntime);
      const { id } = old.events.at(-1)!;
      const entries = await journal.read((it) => it.lookup({ field: 'id', value: id }), undefined);
      expect(creditEvents(entries)).toMatchObject([{ lowBalance: 1, cause: null }]);
    });

    it('reads and verifies what this release writes', async () => {
      const { credits, user } = next;
      for (const n of [0, 1]) await upAndDown(next, 'new', n);
      const { id } = await credits.add(user('held'), 100, { expiresAt: day(9) });
      const hold = await credits.hold(user('held'), 100);
      await credits.reverse(user('held'), id, PARTIAL);
      await credits.capture(user('held'), hold.id);
      await credits.add(user('fifty'), 10, { priority: 50 });
      const invoiced = credits.wallet('invoiced');
      await invoiced.deduct(user('blocked'), 50);
      await invoiced.add(user('blocked'), 80, { expiresAt: day(9) });
      await invoiced.setControls(user('blocked'), { overdraftLimit: 0 });
      await invoiced.deduct(user('blocked'), 1);

      const read = async ({ credits, user }: Instance) =>
        JSON.stringify([
          await Promise.all(['new', 'held', 'fifty'].map((it) => credits.summary(user(it)))),
          await credits.wallet('invoiced').summary(user('blocked')),
          await credits.wallet('invoiced').history(user('blocked')),
        ]);
      // Results may gain fields.
      expect(JSON.parse(await read(next))).toMatchObject(JSON.parse(await read(old)));
      expect((await old.ledger.verify()).problems).toEqual([]);
    });

    // From here on the ledger has accounts that the old release cannot verify.
    it.each([0, 40])(
      'never ignores or erases a limit or a freeze, beside %i grants',
      async (grants) => {
        const ids = ['limited', 'frozen'].map((it) => `${it}-${grants}`);
        for (const id of ids) {
          // It remembers each head, and with 40 grants has stored a checkpoint that is older than the change.
          await Promise.all(
            times(grants, (priority) => old.credits.add(old.user(id), 1, { priority })),
          );
          await old.credits.add(old.user(id), 10);
        }
        await next.credits.setLimit(next.user(ids[0]!), { amount: 0, every: 'day' });
        await next.ledger.freeze(next.user(ids[1]!));

        const rows = await countRows(next);
        const { credits, ledger, user } = old;
        for (const owner of ids.map(user)) {
          const writes = [
            () => credits.deduct(owner, 1),
            () => credits.add(owner, 1),
            () => credits.setControls(owner, { frozen: false, lowBalance: 1 }),
            () => ledger.transaction((manager) => credits.using(manager).hold(owner, 1)),
          ];
          for (const write of writes) expect(await outcomeOf(write())).not.toMatch(/^ok|Unknown/);
        }
        expect(await countRows(next)).toBe(rows);
      },
    );

    it('pays nothing out to a frozen seller who has pending money', async () => {
      class Line extends second.release.BalanceItem {
        readonly amount = 10;
        constructor(readonly direction: current.Direction) {
          super();
        }
      }
      const batch = () => old.balances.for(old.user('seller')).currency('USD');
      await batch().insert(new Line('credit')).save();
      await batch().availableAt(day(9)).insert(new Line('credit')).save();
      await next.ledger.freeze(next.user('seller'));
      const payout = batch().minimumBalance(0).insert(new Line('debit'));
      expect(await outcomeOf(payout.save())).not.toMatch(/^ok|Unknown/);
      expect(await next.balances.total(next.user('seller'), 'USD')).toBe(20);
    });

    it('cannot drop a final batch', async () => {
      class Payout extends current.BalanceItem {
        readonly amount = 10;
        readonly direction = current.Direction.Debit;
      }
      const batch = next.balances.for(next.user('paid')).currency('USD');
      await batch.final().insert(new Payout()).save();
      expect(await outcomeOf(old.balances.dropBatch(batch.batchId()))).not.toMatch(/^ok|Unknown/);
      expect(await next.balances.total(next.user('paid'), 'USD')).toBe(-10);
    });

    it('does not boot again on the new format', async () => {
      await expect(boot(second.release)).rejects.toThrow(/version 3, newer.*Upgrade/);
    });
  });

  it.each(engines)('loses nothing in a rolling upgrade under load on $name', async (engine) => {
    const database = await engine.createDatabase();
    const running: Instance[] = [];
    async function boot(release: Release) {
      const cashflow = { events: { outbox: true } };
      const t = await bootLedger(engine, { database, cashflow, release, sharded: false });
      running.push({ ...t, user: (id) => release.ref('user', id) });
      return running.at(-1)!;
    }
    try {
      const old = await boot(second.release);
      const ids = times(8, String);
      await Promise.all(ids.map((id) => old.credits.add(old.user(id), 1e6)));

      const acknowledged: string[] = [];
      let [calls, goal] = [0, Infinity];
      async function caller({ credits, ledger, user }: Instance, n: number) {
        while (calls < goal) {
          const [owner, details] = [user(ids[calls % 8]!), { description: `${calls++}` }];
          const call =
            n % 4 > 0 || engine.dialect === 'sqlite'
              ? credits.deduct(owner, 1, details)
              : ledger.transaction((manager) => credits.using(manager).deduct(owner, 1, details));
          if ((await outcomeOf(call)) === 'ok') acknowledged.push(details.description);
          // SQLite never yields by itself.
          await new Promise(setImmediate);
        }
      }
      const load = times(8, (n) => caller(old, n));
      const next = await boot(current).catch((error: unknown) => {
        goal = 0;
        throw error;
      });
      load.push(...times(8, (n) => caller(next, n)));
      goal = calls + 200;
      await Promise.all(load);
      expect(acknowledged).toHaveLength(calls);

      // The new features come into use while the old instance is still running.
      goal = calls + 400;
      await tally([
        ...[old, next].flatMap((it) => times(8, (n) => caller(it, n))),
        next.ledger.freeze(next.user('0')),
        next.credits.setLimit(next.user('1'), { amount: 5, every: 'year' }),
      ]);
      const deducts = await next.credits.queryAll().where('kind', 'deduct').get();
      expect(deducts.map((it) => it.description).sort()).toEqual(acknowledged.sort());
      expect(await next.ledger.freezes(next.user('0'))).toEqual(['default']);
      expect(await next.credits.limits(next.user('1'))).toMatchObject([{ used: 5 }]);
      expect((await next.ledger.verify()).problems).toEqual([]);
      const heard = () => new Set([...old.events, ...next.events].map(({ id }) => id));
      await eventually(() => expect(heard().size).toBe(8 + deducts.length));
    } finally {
      for (const instance of running) await instance.close();
      await database.drop();
    }
  });
}

if (hasReleases) describe('beside the release of format 2', besideSecondRelease);
else it.skip('running beside the release of format 2 needs the git history', () => {});
