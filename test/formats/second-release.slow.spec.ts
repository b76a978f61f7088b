import * as current from 'nestjs-cashflow';
import { engines, type TestDatabase } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { outcomeOf } from '../support/outcomes';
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
      expect(await read(old)).toBe(await read(next));
      expect((await old.ledger.verify()).problems).toEqual([]);
    });
  });
}

if (hasReleases) describe('beside the release of format 2', besideSecondRelease);
else it.skip('running beside the release of format 2 needs the git history', () => {});
