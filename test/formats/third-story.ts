import { Direction, ref } from 'nestjs-cashflow';
import { fromRows } from 'nestjs-cashflow/import';
import { CashflowStripeModule, StripeCredits } from 'nestjs-cashflow/stripe';
import type { FakeStripe } from '../../sample-app/src/stripe/fake/fake-stripe';
import { optionsFor, startStripe } from '../stripe/shop';
import type { Engine, TestDatabase } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { times } from '../support/outcomes';
import { Line, Payment } from '../support/payment-items';
import { withLedger } from '../support/suite-ledger';
import { cashflow, january } from './story';

// What came with format 3. The spec checks frozen dumps against it, so never change it once that is released.

export const february = (date: number) => january(31 + date);

export const [team, pair] = [ref('team', 'many-members'), ref('team', 'small')];
export const [ann, bob, clerk] = [ref('user', 'ann'), ref('user', "Bö'b"), ref('staff', 1)];
export const member = (n: number) => ref('member', n);
export const suspect = ref('user', 'frozen');
export const leaver = ref('user', 'closed');
export const worker = ref('user', 'charged');
export const [buyer, friend] = [ref('user', 'paid'), ref('user', 'friend')];
export const returner = ref('user', 'reversed');
export const [upgrader, downgrader] = [ref('user', 'up'), ref('user', 'up-and-down')];
export const [renewer, switcher] = [ref('user', 'renewed'), ref('user', 'switching')];
export const early = ref('user', 'wrong-clock');
export const customer = ref('user', 'cus_1');
export const [seller, platform] = [ref('shop', 'seller'), ref('shop', 'platform')];

const keyed = (idempotencyKey: string) => ({ idempotencyKey });
const monthly = (amount: number) => ({ amount, every: 'month', anchor: january(1) });

export const sell = (t: TestLedger, order: number, amount: number) =>
  t.balances
    .for(seller)
    .reference(ref('order', order))
    .currency('EUR')
    .idempotencyKey(`order-${order}`)
    .actor(clerk)
    .description(`Order ${order}`)
    .insert(
      new Payment(amount),
      new Line(amount / 10, { direction: Direction.Debit, counterAccount: platform }),
    );

export const payout = ({ balances }: TestLedger) =>
  balances
    .for(platform)
    .currency('USD')
    .idempotencyKey('payout')
    .final()
    .insert(new Line(30, { direction: Direction.Debit }))
    .save();

export const gift = (t: TestLedger, order?: 'backwards') =>
  t.ledger.post(
    ({ credits }) => {
      const steps = [credits.deduct(pair, 4), credits.wallet('tokens').add(friend, 3)];
      return order ? steps.reverse() : steps;
    },
    { actor: ann, ...keyed('gift') },
  );

export const job = (t: TestLedger, key: string, work: () => unknown) =>
  t.credits.charge(worker, { amount: 5, actor: ann, holdForMs: 3_600_000, ...keyed(key) }, work);

const idOf = async ({ credits }: TestLedger, key: string) =>
  (await credits.findByKey(returner, key))!.id;

const longHold = ({ credits }: TestLedger) =>
  credits.hold(worker, 20, { actor: bob, expiresAt: january(2), ...keyed('long') });

/** Each has a key, so that the spec can send it again. */
export const keyedCalls = (t: TestLedger) => ({
  limit: () =>
    t.credits.setLimit(team, { amount: 10, every: 'month', actor: 'each', ...keyed('each') }),
  unlimit: () => t.credits.removeLimit(team, { actor: bob, ...keyed('as-the-others') }),
  freeze: () => t.ledger.freeze(suspect, { reason: 'dispute-1', actor: clerk, ...keyed('one') }),
  controls: () => t.credits.setControls(suspect, { lowBalance: 5, ...keyed('alarm') }),
  close: () => t.ledger.close(leaver, { actor: clerk, ...keyed('leave') }),
  extend: async () =>
    t.credits.extendHold(worker, (await longHold(t)).id, {
      expiresAt: february(20),
      ...keyed('longer'),
    }),
  pack: () =>
    t.credits.add(buyer, 1000, {
      paid: { amount: 999, currency: 'USD' },
      expiresAt: january(20),
      ...keyed('pack'),
    }),
  reverse: async () =>
    t.credits.reverseUpTo(returner, await idOf(t, 'pack'), 500, {
      ifShort: 'debt',
      ...keyed('total-500'),
    }),
  undo: async () =>
    t.credits.undoReversal(returner, await idOf(t, 'total-500'), { amount: 50, ...keyed('won') }),
  upgrade: () =>
    t.credits.setAllowance(upgrader, { ...monthly(5000), prorate: true, ...keyed('up') }),
  renew: () =>
    t.credits.setAllowance(renewer, {
      ...{ amount: 300, every: 'month', anchor: january(24) },
      ...{ renewNow: true, ...keyed('invoice') },
    }),
  post: () => gift(t),
  backdate: () => sell(t, 3, 500).effectiveAt(january(30)).save(),
  drop: async () =>
    t.balances.dropBatch((await sell(t, 2, 2000).save()).batchId(), {
      ...{ description: 'Entered twice', metadata: { ticket: 7 }, actor: clerk },
      ...{ owner: seller, ...keyed('drop') },
    }),
  reopen: () => t.ledger.reopenPeriod({ from: january(25), ...keyed('reopen') }),
  closePeriod: () => t.ledger.closePeriod({ before: february(1), actor: clerk, ...keyed('close') }),
});

/** It is older than the seller's last entry, so it keeps its date only as `effectiveAt`. */
export const importItem = (t: TestLedger) =>
  t.ledger.import(
    fromRows(() => [
      { id: 1, owner: seller, amount: 70, currency: 'EUR', key: 'payment', at: january(20) },
    ]),
  );

async function tellCharges(t: TestLedger) {
  const { credits } = t;
  await credits.add(worker, 100);
  await job(t, 'done', () => undefined);
  await keyedCalls(t).extend();
  const lapsing = await credits.hold(worker, 7, { expiresAt: january(2) });
  t.clock.set(january(3));
  await credits.capture(worker, lapsing.id, { ifExpired: 'deduct' });
}

async function tellPurchases(t: TestLedger) {
  const { credits } = t;
  const calls = keyedCalls(t);
  // The 500 that are left expire on the 20th, and so do the friend's 100.
  await calls.pack();
  await credits.deduct(buyer, 400);
  await credits.transfer(buyer, friend, 100);

  await credits.add(returner, 1000, { paid: { amount: 500, currency: 'EUR' }, ...keyed('pack') });
  await credits.deduct(returner, 700);
  await credits.hold(returner, 40, { expiresAt: february(20) });
  await credits.reverseUpTo(returner, await idOf(t, 'pack'), 200);
  await calls.reverse();
  await calls.undo();
}

async function tellPlans(t: TestLedger) {
  const { credits } = t;
  const calls = keyedCalls(t);
  for (const owner of [upgrader, downgrader, renewer, switcher, leaver]) {
    await credits.setAllowance(owner, monthly(1000));
  }
  await credits.deduct(renewer, 900);

  // A quarter of January is left, so going up to 5,000 makes it 2,000.
  t.clock.set('2024-01-24T06:00:00Z');
  await calls.upgrade();
  await credits.setAllowance(downgrader, { ...monthly(5000), prorate: true });
  await credits.deduct(downgrader, 2000);
  await credits.setAllowance(downgrader, { ...monthly(100), prorate: true });
  await calls.renew();
}

async function tellBooks(t: TestLedger) {
  const calls = keyedCalls(t);
  await sell(t, 1, 1000).save();
  await sell(t, 2, 2000).save();

  t.clock.set(february(2));
  await calls.drop();
  await t.ledger.closePeriod({ before: january(15) });
  await t.ledger.closePeriod({ before: january(31) });
  await calls.reopen();
  await calls.backdate();
  await importItem(t);
  await calls.closePeriod();
  await sell(t, 4, 100).effectiveAt(january(31), { ifClosed: 'defer' }).save();
  await payout(t);
}

async function tellTeams(t: TestLedger) {
  const { credits } = t;
  const calls = keyedCalls(t);
  await credits.setLimit(team, { amount: 300, every: 'month', actor: ann });
  await credits.setLimit(team, { amount: 50, every: 'month', actor: bob });
  await credits.deduct(team, 6, { actor: bob });
  await calls.unlimit();
  // So many counts that they leave the head for a checkpoint.
  for (const n of times(36, (index) => index)) await credits.deduct(team, 1, { actor: member(n) });

  const hold = await credits.hold(team, 30, { actor: ann });
  const captured = await credits.capture(team, hold.id, { amount: 25 });
  await credits.refund(team, captured.id, { amount: 5 });

  await credits.add(pair, 100);
  await credits.setLimit(pair, {
    name: 'weekly',
    amount: 20,
    every: 'week',
    timeZone: 'Asia/Tokyo',
  });
  await credits.setLimit(pair, { amount: 15, every: 'month', actor: 'each' });
  await credits.hold(pair, 8, { actor: ann, expiresAt: february(20) });
  await calls.post();
}

async function tellFreezes(t: TestLedger) {
  const { credits, ledger } = t;
  const calls = keyedCalls(t);
  await credits.add(suspect, 50);
  await calls.freeze();
  await ledger.freeze(suspect, { reason: 'dispute-2' });
  await ledger.freeze(suspect, { reason: 'audit' });
  await ledger.unfreeze(suspect, { reason: 'dispute-2' });
  await calls.controls();

  await credits.hold(leaver, 10);
  await calls.close();
}

/** Runs from 1 January to 5 February 2024, and closes January. */
export async function tellStory(t: TestLedger) {
  const { credits, clock } = t;
  clock.set(january(1));
  // February finds this limit in an earlier period.
  await credits.add(team, 1000);
  await keyedCalls(t).limit();
  await credits.deduct(team, 10, { actor: member(0) });

  await tellCharges(t);
  await tellPurchases(t);
  await tellPlans(t);
  await tellBooks(t);

  // Under a clock that was ahead, so the two sides of the transfer have different dates.
  clock.set(february(6));
  await credits.add(early, 2);
  clock.set(february(5));
  await credits.transfer(early, friend, 2);

  await tellTeams(t);
  await tellFreezes(t);
  await credits.add(downgrader, 1);
  await credits.deduct(switcher, 1000);
  await credits.setAllowance(switcher, { amount: 10, every: 'day', anchor: january(1) });
  await credits.setAllowance(upgrader, {
    ...{ amount: 700, every: 'week', anchor: january(1) },
    ...{ when: 'renewal', prorate: true },
  });
}

/** The fake's ids come from a counter, so the same calls make the same customer again. */
export async function withStripe(
  engine: Engine,
  database: TestDatabase,
  work: (t: TestLedger, fake: FakeStripe, sync: () => Promise<unknown>) => Promise<unknown>,
) {
  const fake = await startStripe({ now: () => february(5) });
  const prices = { pack: { credits: 1000 }, pro: { allowance: 5000 } };
  const imports = [CashflowStripeModule.forRoot(optionsFor(fake, { prices, path: false }))];
  await withLedger(engine, { database, cashflow, imports }, (t) => {
    t.clock.set(february(5));
    return work(t, fake, () => t.app.get(StripeCredits).sync(customer.id));
  }).finally(() => fake.close());
}

/** A subscription, and a pack with a refund that failed, another that stands, and an open dispute. */
export async function shop({ payments, subscriptions }: FakeStripe, sync?: () => Promise<unknown>) {
  subscriptions.start(customer.id, 'pro');
  const { payment_intent } = payments.buy({ customer: customer.id, lines: [{ price: 'pack' }] });
  const refund = payments.refund(payment_intent, 300);
  await sync?.();
  payments.failRefund(refund);
  payments.refund(payment_intent, 100);
  const dispute = payments.dispute(payment_intent, 500);
  await sync?.();
  return dispute;
}

export const tellApart = (engine: Engine, database: TestDatabase) =>
  withStripe(engine, database, (_t, fake, sync) => shop(fake, sync));

/** The writes whose events are still in their bundles. The last is a charge that never ends. */
export async function writeUndelivered(t: TestLedger) {
  const { credits } = t;
  t.clock.set(february(5));
  await credits.undoReversal(returner, await idOf(t, 'total-500'), { amount: 10, actor: clerk });
  await credits.setControls(worker, { lowBalance: 88 });
  await credits.deduct(worker, 1, { actor: bob });
  await new Promise((started, failed) => {
    job(t, 'running', () => new Promise(() => started(undefined))).catch(failed);
  });
}
