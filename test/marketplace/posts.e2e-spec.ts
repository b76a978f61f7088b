import { Min } from 'class-validator';
import {
  BalanceItem,
  Direction,
  InsufficientCreditsException,
  InsufficientFundsException,
  percentOf,
  type PostSteps,
  TransactionEndedException,
} from 'nestjs-cashflow';
import type { EntityManager } from 'typeorm';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, tally, times } from '../support/outcomes';
import { GatewayFee, Line, Payment, Refund } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, day, heard, statement, useVerifiedLedger } from '../support/suite-ledger';

describe.each(engines)('a post on $name', (engine) => {
  const t = useVerifiedLedger(engine, { cashflow: { credits: { wallets: { points: {} } } } });

  it('keeps its turn before a shorter post that was called after it', async () => {
    const owner = newOwner();
    await Promise.all([
      t.ledger.post(({ credits }) => times(8, () => credits.add(owner, 1))),
      t.ledger.post(({ credits }) => [credits.deduct(owner, 8)]),
    ]);
    expect(await t.credits.balance(owner)).toBe(0);
  });

  it('validates an item that two of its batches share against each of them', async () => {
    class Tenth extends BalanceItem {
      readonly direction = Direction.Debit;
      @Min(0)
      get amount() {
        return this.balance.amountOf(Payment) / 10;
      }
    }
    const [sales, fee] = [[newSale(t.balances), newSale(t.balances)], new Tenth()];
    for (const [index, sale] of sales.entries()) await sale.save(new Payment(1000 * (index + 1)));
    const batches = sales.map((sale) => sale.open().insert(fee));
    await t.ledger.post(({ save }) => batches.map(save));
    expect(await Promise.all(sales.map((sale) => sale.total()))).toEqual([900, 1800]);
  });

  it('stores its steps and resolves with what each call would', async () => {
    const [user, sale] = [newOwner(), newSale(t.balances)];
    await t.credits.wallet('points').add(user, 1500);
    await heard(t);
    const batch = sale.open().insert(new Payment(500), new GatewayFee({ percentage: 3 }));

    const [paid, added, saved] = await t.ledger.post(({ credits, save }) => [
      credits.wallet('points').deduct(user, 1000),
      credits.add(user, 10),
      save(batch),
    ]);

    expect(paid).toEqual((await t.credits.wallet('points').history(user))[0]);
    expect([paid.runningBalance, added.runningBalance]).toEqual([500, 10]);
    expect(saved).toBe(batch);
    expect(saved.saved().map((item) => item.amount)).toEqual([500, 15]);
    expect(await heard(t)).toEqual(['CreditsDeducted', 'CreditsAdded', 'BatchSaved']);
    expect(await t.balances.dropBatch(saved.batchId())).toBe(2);
    expect(await t.credits.balance(user)).toBe(10);
  });

  it('has every write of CreditsService as a step', async () => {
    const [user, other] = [newOwner(), newOwner()];
    const topUp = await t.credits.add(user, 100);
    const spent = await t.credits.deduct(user, 10);
    const [first, second] = [await t.credits.hold(user, 5), await t.credits.hold(user, 6)];

    const results = await t.ledger.post(({ credits }) => [
      credits.capture(user, first.id, { amount: 2 }),
      credits.release(user, second.id),
      credits.refund(user, spent.id, { amount: 4 }),
      credits.transfer(user, other, 12),
      credits.hold(user, 1),
      credits.reverse(user, topUp.id, { amount: 9 }),
      credits.setAllowance(user, { amount: 30, every: 'day' }),
      credits.cancelAllowance(user),
      credits.setControls(user, { frozen: true }),
    ]);

    expect(results).toMatchObject([
      { kind: 'deduct', amount: 2 },
      { kind: 'release', amount: 6 },
      { kind: 'refund', runningBalance: 92 },
      { senderBalance: 80, recipientBalance: 12 },
      { amount: 1 },
      { kind: 'reverse', runningBalance: 70 },
      { remaining: 30, endsAt: null },
      { endsAt: day(1) },
      { frozen: true },
    ]);
    expect(await t.credits.balance(user)).toBe(100);
  });

  it('lets each step see those before it', async () => {
    const [user, sale] = [newOwner(), newSale(t.balances)];
    await t.ledger.post(({ credits, save }) => [
      credits.add(user, 10),
      credits.deduct(user, 10),
      save(sale.open().insert(new Payment(200))),
      save(sale.bare().insert(new GatewayFee({ percentage: 10 }), new Refund(180))),
    ]);
    expect(await statement(t.credits, user)).toEqual(['add 10 → 10', 'deduct 10 → 0']);
    expect(await sale.total()).toBe(0);

    const spent = await t.credits.deduct(user, 5, { ifShort: 'debt' });
    const twice = ({ credits }: PostSteps) => times(2, () => credits.refund(user, spent.id));
    await expect(t.ledger.post(twice)).rejects.toMatchObject({ code: 'REFUND_EXCEEDED', step: 1 });
  });

  it('validates a derived amount against the steps before it', async () => {
    class Commission extends BalanceItem {
      readonly direction = Direction.Debit;
      @Min(1) get amount() {
        return percentOf(this.balance.amountOf(Payment), 10, 'floor');
      }
    }
    const sell = (amount: number, { open } = newSale(t.balances)) =>
      t.ledger.post(({ save }) => {
        const commission = save(open().insert(new Commission()));
        const elsewhere = newSale(t.balances).open().insert(new Payment(1000));
        return [save(elsewhere), save(open().insert(new Payment(amount))), commission];
      });
    expect((await sell(50))[2].saved()).toMatchObject([{ amount: 5 }]);
    await expect(sell(9)).rejects.toMatchObject({ code: 'BALANCE_ITEM_VALIDATION', step: 2 });
  });

  it('stores nothing if a step is refused, and names that step', async () => {
    const [user, sale] = [newOwner(), newSale(t.balances)];
    const batch = sale.open().insert(new Payment(500));
    const rows = await countRows(t);
    const buy = () =>
      t.ledger.post(({ credits, save }) => [
        save(batch),
        credits.add(user, 3),
        credits.deduct(user, 5),
      ]);

    const error = (await buy().catch((it: unknown) => it)) as Error;
    expect(error).toBeInstanceOf(InsufficientCreditsException);
    expect(error).toMatchObject({ step: 2, requested: 5, available: 3 });
    expect(error.message).toMatch(/^Step 3 of the post, at index 2: Insufficient credits/);
    expect([await countRows(t), await heard(t)]).toEqual([rows, []]);
    expect(batch.unsaved().map((item) => item.saved)).toEqual([false]);

    await t.credits.add(user, 2);
    await buy();
    expect([await sale.total(), batch.unsaved()]).toEqual([500, []]);
  });

  it('names a step whose arguments are wrong, or whose own code throws', async () => {
    const [user, sale] = [newOwner(), newSale(t.balances)];
    const batch = sale.open().insert(new Payment(1));
    await expect(
      t.ledger.post(({ credits, save }) => [save(batch), credits.add(user, -1)]),
    ).rejects.toMatchObject({ code: 'INVALID_AMOUNT', step: 1 });
    await expect(
      t.ledger.post(({ credits, save }) => [save(batch), credits.reverse(user, batch.batchId())]),
    ).rejects.toMatchObject({ code: 'CREDIT_NOT_FOUND', step: 1 });

    let isBroken = false;
    const item = Object.defineProperty(new Line(0), 'amount', {
      get: () => (isBroken ? JSON.parse('{') : 1) as number,
    });
    const broken = sale.open().insert(item);
    isBroken = true;
    await expect(t.ledger.post(({ save }) => [save(batch), save(broken)])).rejects.toMatchObject({
      name: 'SyntaxError',
      step: 1,
    });
    expect(batch.unsaved()).toHaveLength(1);
  });

  it('fails alone in a shared commit', async () => {
    const [team, members] = [newOwner('team'), times(12, () => newOwner())];
    await t.credits.add(team, 100);
    const spend = members.map((member) =>
      t.ledger.post(({ credits }) => [credits.add(member, 1), credits.deduct(team, 20)]),
    );
    expect(await tally(spend)).toEqual({ ok: 5, InsufficientCreditsException: 7 });
    expect((await t.credits.balances(members)).filter(Boolean)).toHaveLength(5);
  });

  it('keeps a member within a cap that is an allowance in a second wallet', async () => {
    const [team, member] = [newOwner('team'), newOwner()];
    await t.credits.add(team, 1000);
    await t.credits.wallet('points').setAllowance(member, { amount: 100, every: 'day' });
    const spend = () =>
      t.ledger.post(({ credits }) => [
        credits.deduct(team, 30),
        credits.wallet('points').deduct(member, 30),
      ]);
    expect(await tally(times(8, spend))).toEqual({ ok: 3, InsufficientCreditsException: 5 });
    t.clock.set(day(1));
    await spend();
    expect(await t.credits.balance(team)).toBe(880);
  });

  it('checks a minimum against the steps before it', async () => {
    const { open, total } = newSale(t.balances);
    const payout = () =>
      open()
        .minimumBalance(0)
        .insert(new Line(60, { direction: Direction.Debit }));
    const twice = t.ledger.post(({ save }) => [
      save(open().insert(new Payment(100))),
      save(payout()),
      save(payout()),
    ]);
    await expect(twice).rejects.toThrow(InsufficientFundsException);
    await expect(twice).rejects.toMatchObject({ step: 2, requested: 60, available: 40 });
    expect(await total()).toBe(0);
  });

  it('puts its description and metadata on each step, under what the step has', async () => {
    const [user, sale] = [newOwner(), newSale(t.balances)];
    await t.credits.add(user, 1, { expiresAt: day(1) });
    t.clock.set(day(2));
    await t.ledger.post(
      ({ credits, save }) => [
        credits.add(user, 5),
        credits.deduct(user, 2, { description: 'Own', metadata: { by: 'step', sku: 7 } }),
        save(sale.open().insert(new Payment(9))),
      ],
      { description: 'Order', metadata: { order: 1, by: 'post' } },
    );
    const history = await t.credits.history(user, { limit: 3 });
    expect(history.map((it) => [it.kind, it.description, it.metadata])).toEqual([
      ['deduct', 'Own', { order: 1, by: 'step', sku: 7 }],
      ['add', 'Order', { order: 1, by: 'post' }],
      ['expire', null, {}],
    ]);
    expect(await t.balances.query(sale.shop).whereMetadata('order', 1).count()).toBe(1);
  });

  it('joins a transaction through using()', async () => {
    const [user, sale] = [newOwner(), newSale(t.balances)];
    const buy = (manager: EntityManager) =>
      t.ledger
        .using(manager)
        .post(({ credits, save }) => [
          credits.add(user, 5),
          save(sale.open(t.balances.using(manager)).insert(new Payment(1))),
          save(sale.open().insert(new Payment(2))),
        ]);
    await rolledBack(t.ledger, buy);
    expect([await t.credits.balance(user), await sale.total(), await heard(t)]).toEqual([0, 0, []]);

    const ended = await t.ledger.transaction(async (manager) => {
      const refused = t.ledger
        .using(manager)
        .post(({ credits }) => [credits.add(user, 1), credits.deduct(user, 2)]);
      await expect(refused).rejects.toThrow(InsufficientCreditsException);
      await buy(manager);
      expect(await heard(t)).toEqual([]);
      return manager;
    });
    expect([await t.credits.balance(user), await sale.total()]).toEqual([5, 3]);
    expect(await heard(t)).toEqual(['CreditsAdded', 'BatchSaved', 'BatchSaved']);
    await expect(buy(ended)).rejects.toThrow(TransactionEndedException);
  });

  it('takes 1,000 steps, and repeats them under its key', async () => {
    const users = times(500, () => newOwner());
    const shop = newOwner('shop');
    const orders = times(500, () => newOwner('order'));
    const run = () =>
      t.ledger.post(
        ({ credits, save }) => [
          ...users.map((user) => credits.add(user, 1)),
          ...orders.map((order) =>
            save(t.balances.for(shop).reference(order).currency('USD').insert(new Line(2))),
          ),
        ],
        { idempotencyKey: 'all' },
      );
    expect([await run(), await run()].map(({ length }) => length)).toEqual([1000, 1000]);
    expect(new Set(await t.credits.balances(users))).toEqual(new Set([1]));
    expect(await t.balances.total(shop, 'USD')).toBe(1000);
  });

  it('finishes 1,000 posts that name the same wallets in opposite orders', async () => {
    const users = times(3, () => newOwner());
    const posts = times(1000, (n) => {
      const steps = ({ credits }: PostSteps) =>
        (n % 2 ? users : users.toReversed()).map((user) => credits.add(user, 1));
      return n % 20 < 2
        ? t.ledger.transaction((manager) => t.ledger.using(manager).post(steps))
        : t.ledger.post(steps);
    });
    expect(await tally(posts)).toEqual({ ok: 1000 });
    expect(await t.credits.balances(users)).toEqual([1000, 1000, 1000]);
  });
});
