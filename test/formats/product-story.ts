import { Direction, ref } from 'nestjs-cashflow';
import { fromLaravelCredits, fromRows } from 'nestjs-cashflow/import';
import { CREDIT_COLUMNS, LaravelTable, MEMBER } from '../import/laravel-tables';
import type { TestLedger } from '../support/ledger';
import { Line, Payment } from '../support/payment-items';
import { january } from './story';

// What came with format 2. The spec checks frozen dumps against it, so never change it.

export const subscriber = ref('user', 'plan');
export const leaver = ref('user', 'cancelled');
export const buyer = ref('user', 'chargeback');
export const debtor = ref('user', 'debt');
export const friend = ref('user', 'friend');
export const suspect = ref('user', 'frozen');
export const collector = ref('user', 'many-grants');
export const migrant = ref('user', 'imported');
export const veteran = ref('user', 7);
export const erased = ref('user', 'erased');
export const [seller, platform] = [ref('shop', 'seller'), ref('shop', 'platform')];

const keyed = (idempotencyKey: string) => ({ idempotencyKey });
const sell = (t: TestLedger, order: number, amount: number) =>
  t.balances
    .for(seller)
    .reference(ref('order', order))
    .currency('EUR')
    .insert(
      new Payment(amount),
      new Line(amount / 10, { direction: Direction.Debit, counterAccount: platform }),
    );

export const PLAN = { amount: 100, every: 'week', rollover: 30, timeZone: 'Asia/Tokyo' };

export const swap = (t: TestLedger, order?: 'backwards') =>
  t.ledger.post(
    ({ credits, save }) => {
      const steps = [
        credits.deduct(subscriber, 40),
        credits.wallet('tokens').add(friend, 3),
        save(sell(t, 3, 500)),
      ];
      return order ? steps.reverse() : steps;
    },
    { description: 'Swap', ...keyed('post') },
  );

/** Each has a key, so that the spec can send it again. */
export const keyedCalls = (t: TestLedger) => ({
  plan: () => t.credits.setAllowance(subscriber, { ...PLAN, ...keyed('plan') }),
  controls: () =>
    t.credits.setControls(suspect, { frozen: true, overdraftLimit: 5, ...keyed('freeze') }),
  partial: () => t.credits.deduct(debtor, 12, { ifShort: 'partial', ...keyed('partial') }),
  chargeback: async () => {
    const topUp = await t.credits.query(buyer).where('amount', 50).order('asc').first();
    return t.credits.reverse(buyer, topUp!.id, { ifShort: 'debt', ...keyed('chargeback') });
  },
  post: () => swap(t),
  erasedTopUp: () => t.credits.add(erased, 8, { description: 'Private', ...keyed('private') }),
});

export const importRows = (t: TestLedger) =>
  t.ledger.import(
    fromRows(() => [
      { id: 1, owner: migrant, amount: 20, at: '2023-05-01T00:00:00Z', metadata: { b: 1, a: [2] } },
      { owner: migrant, amount: -5, at: '2023-04-01T00:00:00Z', description: 'Né' },
      { owner: migrant, amount: -5, at: '2023-04-01T00:00:00Z', description: 'Né' },
      { owner: migrant, amount: 4, expiresAt: january(25) },
      { owner: migrant, amount: 9, currency: 'USD', key: 'payment', reference: buyer, batch: 'b' },
    ]),
    { name: 'legacy' },
  );

/** Its only row does not add up to its balance. */
export async function importLaravel(t: TestLedger) {
  const table = await LaravelTable.create(t.dataSource, 'credits', CREDIT_COLUMNS);
  await table.insert([3, MEMBER, 7, 'debit', '2.00', '48.00', null, '[]', '2023-06-01 10:00:00']);
  const ownerTypes = { [MEMBER]: 'user' };
  return t.ledger.import(fromLaravelCredits({ timeZone: 'Europe/Lisbon', ownerTypes }));
}

export async function tellProductStory(t: TestLedger) {
  const { credits, balances, clock } = t;
  const calls = keyedCalls(t);
  clock.set(january(1));
  await calls.plan();
  await credits.deduct(subscriber, 20);
  await credits.setAllowance(leaver, { name: 'trial', amount: 10, every: 'month' });
  await credits.deduct(leaver, 6);
  await credits.cancelAllowance(leaver, { name: 'trial', when: 'now' });

  // The chargeback closes a grant of which 15 are spent and 10 are on hold.
  await credits.add(buyer, 50, { expiresAt: january(28) });
  await credits.deduct(buyer, 15);
  await credits.hold(buyer, 10, { expiresAt: january(12) });
  await calls.chargeback();

  await credits.add(debtor, 10);
  await calls.partial();
  await credits.deduct(debtor, 2, { ifShort: 'debt' });
  await credits.wallet('tokens').deduct(debtor, 40);
  await credits.wallet('tokens').add(debtor, 60, { expiresAt: january(15) });

  await credits.add(suspect, 30, { expiresAt: january(30) });
  const gift = await credits.transfer(suspect, friend, 9);
  await credits.reverse(friend, gift.transactionId, { amount: 4 });
  await calls.controls();

  // So many that they leave the head for a checkpoint.
  for (let grant = 0; grant < 70; grant += 1) {
    await credits.add(collector, 1, { expiresAt: january(10 + (grant % 10)) });
  }

  await sell(t, 1, 1000).availableAt(january(14)).save();
  const delivered = await sell(t, 2, 2000).availableAt(january(14)).save();
  await balances.makeAvailable(delivered.batchId());
  await sell(t, 4, 100).availableAt(january(2)).save();

  await importRows(t);
  await importLaravel(t);
  await calls.erasedTopUp();
  await t.ledger.erase(erased);

  clock.set(january(9));
  await calls.post();
  await credits.setAllowance(subscriber, { ...PLAN, amount: 200, when: 'renewal' });
  await credits.setControls(friend, { lowBalance: 4 });
  const payout = new Line(1500, { direction: Direction.Debit });
  await balances.for(seller).currency('EUR').minimumBalance(0).insert(payout).save();
}

/** Its listener fails, so its event gets a row of its own in the outbox. */
export async function writeFailing({ credits, clock }: TestLedger) {
  clock.set(january(9));
  await credits.add(erased, 1);
}

/** The writes whose events are still in their bundles. */
export async function writeProductUndelivered(t: TestLedger) {
  const received = await t.credits.query(friend).order('asc').first();
  await t.credits.reverse(friend, received!.id, { amount: 2 });
  const sale = await sell(t, 5, 10).availableAt(january(14)).save();
  await t.balances.makeAvailable(sale.batchId());
}
