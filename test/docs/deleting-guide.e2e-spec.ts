/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- a page's code has no types until it is written out */
import { ref } from 'nestjs-cashflow';
import { fromRows } from 'nestjs-cashflow/import';
import { DataSource } from 'typeorm';
import type { Session } from '../../sample-app/src/stripe/fake/payments';
import type { Subscription } from '../../sample-app/src/stripe/fake/subscriptions';
import { times } from '../support/outcomes';
import { usePage } from './run-page';
import { useStripePage } from './stripe-page';
import { aside, overtakenAtEachAwait, trialsInOrder, untried } from './trials';

const PAGE = 'docs/guides/deleting-a-user.md';
const user = ref('user', 1);

describe('the guide to deleting a user', () => {
  const page = usePage(PAGE);
  const close = () => page.get('ClosingService').close('1');
  const buy = () =>
    page.credits.add(user, 50, {
      description: 'Private',
      metadata: { note: 'Private' },
      idempotencyKey: 'payment:Private',
    });
  const state = async () => {
    const { balance, held } = await page.credits.summary(user);
    return [balance, held];
  };
  const subscribe = (name = 'default') =>
    page.credits.setAllowance(user, { name, amount: 200, every: 'month' });

  it('has the figures of its table, with three calls at once', () =>
    page.followTable(state, [
      () => Promise.all([subscribe(), buy()]),
      () => page.credits.hold(user, 30),
      () => Promise.all(times(3, close)),
      () => page.clock.set('2030-02-15'),
      buy,
    ]));

  it("erases the user's text on both sides, and leaves the wallet frozen", async () => {
    const other = ref('user', 2);
    await buy();
    await page.credits.transfer(user, other, 10, 'Private');
    await page.credits.add(other, 1, 'Kept');
    await close();
    const entries = await page.credits.queryAll().get();
    expect(entries).toHaveLength(5);
    expect(JSON.stringify(entries)).not.toContain('Private');
    expect(await page.credits.history(other)).toMatchObject([
      { description: 'Kept', runningBalance: 11 },
      { description: null },
    ]);

    await page.credits.add(user, 5, 'Private');
    await expect(page.credits.deduct(user, 1)).rejects.toMatchObject({ status: 403 });
    await close();
    expect(await state()).toEqual([0, 0]);
    expect(JSON.stringify(await page.credits.history(user))).not.toContain('Private');
  });

  it('leaves a debt and no text of a job that was running', async () => {
    await buy();
    const options = { amount: 5, description: 'Private', idempotencyKey: 'render:Private' };
    await page.credits.charge(user, options, close);
    expect(await state()).toEqual([-5, 0]);
    expect(JSON.stringify(await page.credits.history(user))).not.toContain('Private');
  });

  it('does nothing for a seller who still has money', async () => {
    await buy();
    const row = { id: 'opening', owner: user, amount: 900, currency: 'USD', key: 'opening' };
    await page.ledger.import(fromRows(() => [row]));
    const stopBilling = jest.spyOn(page.get('Users'), 'stopBilling');
    await expect(close()).rejects.toMatchObject({ status: 409 });
    expect([await state(), stopBilling.mock.calls]).toEqual([[50, 0], []]);
  });

  it('finds what is left of a purchase, and refunds it from a frozen wallet', async () => {
    const { id } = await page.credits.add(user, 50, { paid: { amount: 500, currency: 'USD' } });
    await page.credits.deduct(user, 20);
    await subscribe();
    await page.credits.add(user, 15, 'Gift');
    await page.ledger.freeze(user);

    const { grants } = await page.credits.summary(user);
    const amount = grants.find(({ creditId }) => creditId === id)!.remaining;
    expect(amount).toBe(30);
    await page.credits.reverseUpTo(user, id, amount, { ifShort: 'debt' });
    expect(await page.credits.balance(user)).toBe(215);
    await close();
    expect(await state()).toEqual([0, 0]);
  });

  it('keeps a debt, and makes none out of an overdraft', async () => {
    await page.credits.setControls(user, { overdraftLimit: 100 });
    await buy();
    await Promise.all(times(3, close));
    expect(await state()).toEqual([0, 0]);

    const debtor = ref('user', 2);
    await page.credits.deduct(debtor, 7, { ifShort: 'debt' });
    await page.get('ClosingService').close('2');
    expect(await page.credits.balance(debtor)).toBe(-7);
  });
});

describe('deleting a user in an app that tops up on CreditsLow', () => {
  const t = useStripePage(PAGE, 'docs/guides/payments.md');
  const close = () => t.get('ClosingService').close(t.id);

  /** The user has a saved card, which these `Users` do not even forget. */
  async function setUp() {
    t.reset();
    await t.payer('pm_1');
    await t.credits.setAllowance(t.user, { amount: 200, every: 'month' });
    await t.credits.add(t.user, 50, 'Private');
    const done = new Set<string>();
    for (const step of ['stopBilling', 'remove'])
      t.get('Users')[step] = () => Promise.resolve(done.add(step));
    return async () => {
      await t.deliver();
      const hasWords = JSON.stringify(await t.credits.history(t.user)).includes('Private');
      const later = await t.credits.balanceAt(t.user, '2030-05-01');
      return { charges: t.attempts(), later, hasWords, done: [...done] };
    };
  }
  const closed = { charges: [], later: 0, hasWords: false, done: ['stopBilling', 'remove'] };

  it('charges the card for spending, so the top-up is at work here', async () => {
    const read = await setUp();
    await t.credits.deduct(t.user, 200);
    expect(await read()).toMatchObject({ charges: ['succeeded'] });
  });

  it.each(trialsInOrder)('closes the wallet and charges no card %s', async (_, trial) => {
    const story = async () => ({ read: await setUp(), steps: [close] });
    expect(await trial(story)).toEqual(closed);
  });

  it('forfeits and erases a payment that comes at any await, once it is called again', async () => {
    const pay = aside(() => t.credits.add(t.user, 500, 'Private'));
    const story = async () => ({ read: await setUp(), steps: [close, pay, aside(close)] });
    expect(await overtakenAtEachAwait(story)).toEqual(closed);
  });

  it('charges no card for an event that was on its way', async () => {
    const read = await setUp();
    const { manager } = t.app.get(DataSource);
    const find = manager.findOneBy.bind(manager);
    jest
      .spyOn(manager, 'findOneBy')
      .mockImplementationOnce((...args) => close().then(() => find(...args)));
    await t.credits.deduct(t.user, 200);
    expect(await read()).toEqual(closed);
  });

  it("books a refund that comes after the user's row has gone", async () => {
    const { payments, store } = t.fake;
    const { manager } = t.app.get(DataSource);
    t.get('Users').remove = (userId: string) => manager.delete(t.code.Payer, { userId });
    payments.addPrice('pack_1k', 1000);
    await t.code.checkOut(await t.payer(null), 1);
    const session = store.all<Session>('checkout.session').at(-1)!;
    payments.complete(session);
    await t.deliver();
    await t.credits.deduct(t.user, 400);
    await close();
    payments.refund(session.payment_intent, 1000);
    await t.deliver();
    expect(await t.balance()).toBe(-400);
  });

  describe('with open pages and a subscription', () => {
    beforeAll(() => void t.fake.payments.addPrice('plan', 1000, { interval: 'month' }));
    function story() {
      t.reset();
      const { payments, store, subscriptions } = t.fake;
      t.get('Users').stopBilling = () => t.code.stopStripe(t.code.stripe, t.customer);
      subscriptions.start(t.customer, 'plan');
      payments.openSession({ customer: t.customer, lines: [{ price: 'plan' }] });
      const { id } = subscriptions.openSession(t.customer, 'plan', {});
      const read = () => ({
        open: store.all<Session>('checkout.session').filter((it) => it.status === 'open'),
        billed: store.all<Subscription>('subscription').filter((it) => it.status !== 'canceled'),
      });
      return { read, steps: [closeUntilDone], pay: aside(() => subscriptions.complete(id)) };
    }
    /** A page can be paid, or expired by another call, after it was listed. */
    const closeUntilDone = (): Promise<void> =>
      close().catch((error: Error) => {
        if (!/not open/.test(error.message)) throw error;
        return closeUntilDone();
      });

    it.each(trialsInOrder)('leaves nothing to pay %s', async (_, trial) => {
      expect(await trial(story)).toEqual({ open: [], billed: [] });
    });

    it('cancels a subscription that is paid for at any await', async () => {
      const paying = () => {
        const { read, steps, pay } = story();
        return { read, steps: [...steps, pay] };
      };
      expect(await overtakenAtEachAwait(paying)).toEqual({ open: [], billed: [] });
    });
  });

  it('has had a failure at each await', () => expect(untried(PAGE)).toEqual([]));
});
