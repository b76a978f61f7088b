import { Logger } from '@nestjs/common';
import * as current from 'nestjs-cashflow';
import { engines, type TestDatabase } from '../support/engines';
import { eventually } from '../support/eventually';
import { hasReleases } from '../support/release-commits';
import { bootLedger, type TestLedger } from '../support/ledger';
import { outcomeOf, tally, times } from '../support/outcomes';
import { countRows, day, statement } from '../support/suite-ledger';
import { buildRelease, supplySha1 } from './releases';

type Release = typeof current;

/** Each release takes only its own refs and items. */
function withCalls(t: TestLedger, release: Release) {
  class Sale extends release.BalanceItem {
    readonly direction = release.Direction.Credit;
    readonly amount = 10;
  }
  const user = (id: string | number) => release.ref('user', id);
  const sell = (currency: string, seller: string | number = 'shop', key?: string) => {
    const batch = t.balances.for(user(seller)).currency(currency);
    return (key ? batch.idempotencyKey(key) : batch).insert(new Sale()).save();
  };
  const grant = (id: string, count: number) =>
    Promise.all(times(count, (n) => t.credits.add(user(id), 1, { expiresAt: day(n + 1) })));
  return { ...t, user, sell, grant, outbox: t.app.get(release.OutboxService) };
}

type Instance = ReturnType<typeof withCalls>;

function rollingUpgrade() {
  let first: ReturnType<typeof buildRelease>;
  beforeAll(() => void (first = buildRelease(1)));
  afterAll(() => first.remove());

  describe.each(engines)('on $name', (engine) => {
    let database: TestDatabase;
    let running: Instance[];
    beforeEach(async () => {
      database = await engine.createDatabase();
      running = [];
      if (engine.name === 'mysql') await supplySha1(database);
    });
    afterEach(async () => {
      for (const instance of running) await instance.close();
      await database.drop();
      jest.restoreAllMocks();
    });

    async function boot(release: Release, cashflow?: current.CashflowOptions) {
      const t = await bootLedger(engine, { database, cashflow, release, sharded: false });
      t.clock.set(day(0));
      running.push(withCalls(t, release));
      return running.at(-1)!;
    }
    const expectSound = async ({ ledger }: Instance) =>
      expect(await ledger.verify()).toMatchObject({ ok: true, problems: [] });

    it.each([false, true])(
      'keeps every write and event of both releases (outbox: %p)',
      async (outbox) => {
        const old = await boot(first.release, { events: { outbox } });
        await Promise.all([0, 1, 2].map((id) => old.credits.add(old.user(id), 1000)));
        let rounds = 0;
        async function work({ credits, ledger, user, sell }: Instance) {
          const [from, to] = [user(rounds % 3), user((rounds + 1) % 3)];
          rounds += 1;
          await credits.transfer(from, to, 2);
          await credits.capture(to, (await credits.hold(to, 3)).id, { amount: 1 });
          await ledger.transaction((manager) => credits.using(manager).deduct(from, 1));
          await sell('USD');
        }

        let isMigrated = false;
        const meanwhile = async () => {
          // SQLite never yields by itself.
          while (!isMigrated) await work(old).then(() => new Promise(setImmediate));
        };
        const booting = boot(current, { events: { outbox } }).finally(() => (isMigrated = true));
        const [next] = await Promise.all([booting, meanwhile()]);
        for (let turn = 0; turn < 4; turn += 1) await Promise.all([work(old), work(next)]);

        for (const { credits, balances, user } of [old, next]) {
          const [a, b, c] = await credits.balances([0, 1, 2].map(user));
          expect(a! + b! + c!).toBe(3000 - 2 * rounds);
          expect(await balances.total(user('shop'), 'USD')).toBe(10 * rounds);
        }
        await expectSound(next);
        await expectSound(old);
        // Six entries in wallets, and one event each for the transfer and the batch.
        const ids = () => new Set([...old.events, ...next.events].map(({ id }) => id));
        await eventually(() => expect(ids().size).toBe(3 + 8 * rounds));
        await eventually(async () =>
          expect(await next.outbox.status()).toMatchObject({ pending: 0, dead: 0 }),
        );
      },
    );

    it('shares funds, idempotency keys and units between the releases', async () => {
      const both = [await boot(first.release), await boot(current)] as const;
      const [old, next] = both;
      for (const [index, { credits, user, sell }] of both.entries()) {
        const other = both[1 - index]!;
        const key = { idempotencyKey: `top-up-${index}` };
        const { id } = await credits.add(user(1), 5, key);
        expect(await other.credits.add(other.user(1), 5, key)).toMatchObject({ id });
        const batchId = (await sell(['EUR', 'JPY'][index]!, 'shop', key.idempotencyKey)).batchId();
        const again = await other.sell(['EUR', 'JPY'][index]!, 'shop', key.idempotencyKey);
        expect(again.batchId()).toBe(batchId);
        expect(await other.balances.dropBatch(batchId)).toBe(1);
      }
      const deducts = both.flatMap((it) => times(8, () => it.credits.deduct(it.user(1), 1)));
      expect(await tally(deducts)).toEqual({ ok: 10, InsufficientCreditsException: 6 });
      expect(await tally(both.map((it) => it.sell('GBP')))).toEqual({ ok: 2 });
      expect(await old.balances.total(old.user('shop'), 'GBP')).toBe(20);
      await expectSound(next);
    });

    it("refuses other decimals than those of the other release's first write", async () => {
      const old = await boot(first.release, { balances: { currencyDecimals: { ONE: 1, TWO: 1 } } });
      const next = await boot(current, { balances: { currencyDecimals: { ONE: 2, TWO: 2 } } });
      await old.sell('ONE');
      await next.sell('TWO');
      await expect(next.sell('ONE', 2)).rejects.toThrow(/decimals/);
      await expect(old.sell('TWO', 2)).rejects.toThrow(/decimals/);
      await expectSound(next);
    });

    it('refuses the old release a wallet with an allowance or a freeze', async () => {
      const [old, next] = [await boot(first.release), await boot(current)];
      for (const id of ['planned', 'frozen']) await old.credits.add(old.user(id), 10);
      await next.credits.setAllowance(next.user('planned'), { amount: 5, every: 'day' });
      await next.credits.setControls(next.user('frozen'), { frozen: true });
      for (const id of ['planned', 'frozen']) {
        expect(await outcomeOf(old.credits.deduct(old.user(id), 1))).not.toMatch(/^ok|Unknown/);
      }
      expect(await countRows(next)).toBe(5);
      await next.credits.setControls(next.user('frozen'), { frozen: false });
      expect(await old.credits.deduct(old.user('frozen'), 1)).toMatchObject({ runningBalance: 9 });
      await expectSound(next);
    });

    it('links and reverses the grants that the old release wrote and expired', async () => {
      const [old, next] = [await boot(first.release), await boot(current)];
      const [a, b] = await Promise.all(
        [1, 2].map((n) => old.credits.add(old.user(1), 10, { expiresAt: day(n) })),
      );
      await old.credits.deduct(old.user(1), 3);
      const { grants } = await next.credits.summary(next.user(1));
      expect(grants.map(({ creditId }) => creditId)).toEqual([a!.id, b!.id]);
      for (const { clock } of [old, next]) clock.set(day(1));
      await old.ledger.settleDue();
      await expect(next.credits.reverse(next.user(1), a!.id, { amount: 4 })).rejects.toMatchObject({
        reversible: 3,
      });
      next.clock.set(day(2));
      expect((await next.credits.history(next.user(1)))[0]).toMatchObject({
        kind: 'expire',
        targetId: b!.id,
      });
      await expectSound(next);
    });

    it('refuses the old release a wallet with a checkpoint, until it is small again', async () => {
      const old = await boot(first.release);
      await old.grant('many', 40);
      await old.credits.add(old.user('few'), 10);
      const hold = await old.credits.hold(old.user('many'), 1, { expiresAt: day(100) });
      const next = await boot(current);
      // The migration leaves it as it is. The first write of the new release gives it a checkpoint.
      const spent = await old.credits.deduct(old.user('many'), 1);
      await next.credits.deduct(next.user('many'), 1);
      expect(await countRows(next, 'cashflow_account_checkpoints')).toBe(1);

      const { credits, ledger, user } = old;
      const [many, few] = [user('many'), user('few')];
      for (const { clock } of [old, next]) clock.set(day(5));
      const entries = await countRows(next);
      const writes = [
        () => credits.add(many, 1),
        () => credits.deduct(many, 1),
        () => credits.hold(many, 1),
        () => credits.capture(many, hold.id),
        () => credits.refund(many, spent.id),
        () => credits.transfer(few, many, 1),
        () => ledger.transaction((manager) => credits.using(manager).deduct(many, 1)),
        () => ledger.settleDue(),
      ];
      for (const write of writes) expect(await outcomeOf(write())).not.toMatch(/^ok|Unknown/);
      expect(await countRows(next)).toBe(entries);

      const reads = ({ credits, ledger, user }: Instance) => ({
        balance: credits.balance(user('many')),
        balances: credits.balances([user('few'), user('many')]),
        balanceAt: credits.balanceAt(user('many'), day(4)),
        summary: credits.summary(user('many')),
        history: statement(credits, user('many')),
        trialBalance: ledger.trialBalance(),
      });
      const answers = async (instance: Instance) => {
        const calls = Object.entries(reads(instance)).map(([name, read]) =>
          read.then(
            (answer) => [name, answer],
            () => [name, 'fails'],
          ),
        );
        return Object.fromEntries(await Promise.all(calls)) as Record<string, unknown>;
      };
      const failures = Object.fromEntries(
        ['balance', 'balances', 'balanceAt', 'summary', 'history', 'trialBalance'].map((it) => [
          it,
          'fails',
        ]),
      );
      expect(await answers(old)).toEqual(failures);
      // Once the expiries that are due have been written, the entries alone answer two of them.
      const { history, trialBalance, ...rest } = await answers(next);
      expect(rest).toMatchObject({ balance: 35, balances: [10, 35], balanceAt: 36 });
      expect(await answers(old)).toEqual({ ...failures, history, trialBalance });
      expect(await ledger.verify()).toMatchObject({ problems: [{ code: 'unreadable' }] });

      // A call that shares a commit with a refused one may fail too, and then writes nothing.
      const [beside] = await Promise.all(
        [few, many].map((owner) => outcomeOf(credits.deduct(owner, 1))),
      );
      expect(await credits.deduct(few, 1)).toMatchObject({
        runningBalance: beside === 'ok' ? 8 : 9,
      });

      await next.credits.deduct(next.user('many'), 25);
      expect(await credits.deduct(many, 1)).toMatchObject({ runningBalance: 9 });
      // The checkpoint that is left over is no longer the wallet's, and is replaced.
      await Promise.all(times(40, (priority) => credits.add(many, 1, { priority })));
      await next.credits.deduct(next.user('many'), 1);
      await expectSound(next);
    });

    it('lets the old release retry an event that the new one failed to deliver', async () => {
      jest.spyOn(Logger.prototype, 'error').mockImplementation();
      const old = await boot(first.release, { events: { outbox: true } });
      const next = await boot(current, { events: { outbox: true } });
      next.emitter.onAny(() => {
        throw new Error('Not here');
      });
      await next.grant('many', 33);
      await next.close();
      running.pop();
      await eventually(() => expect(new Set(old.events.map(({ id }) => id)).size).toBe(33));
    });

    it('does not let the old release boot on the new format', async () => {
      await boot(current);
      for (const autoMigrate of [true, false]) {
        await expect(boot(first.release, { autoMigrate })).rejects.toThrow(
          /version 3, newer.*Upgrade nestjs-cashflow/,
        );
      }
    });
  });
}

if (hasReleases) describe('a rolling upgrade from the first release', rollingUpgrade);
else it.skip('a rolling upgrade from the first release needs the git history', () => {});
