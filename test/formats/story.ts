import { type CashflowOptions, Direction, ref } from 'nestjs-cashflow';
import type { TestLedger } from '../support/ledger';
import { Line, Payment } from '../support/payment-items';

// What every dump holds. The spec checks old dumps against it, so only add to its end.

export const cashflow: CashflowOptions = {
  credits: { wallets: { tokens: { decimals: 0, overdraftLimit: 100 } } },
};

export const [first, second] = [ref('user', 1), ref('user', "Ünï'\\ 🎉")];
export const [shop, order] = [ref('shop', 1), ref('order', 1)];
export const january = (date: number) => new Date(Date.UTC(2024, 0, date));
export const WORDS = { description: 'Crème "brûlée"', metadata: { plan: 'pro', tags: ['é', 1] } };

export function sale({ balances }: TestLedger) {
  const debit = { direction: Direction.Debit };
  return balances
    .for(shop)
    .reference(order)
    .currency('USD')
    .idempotencyKey('sale')
    .insert(
      new Payment(10_000, { currency: 'EUR', exchangeRate: 1.1 }).withMetadata({ card: 'visa' }),
      new Line(350, { ...debit, counterAccount: 'fees:gateway' }),
      new Line(2000, { ...debit, counterAccount: second }),
    );
}

/** Writes every kind of entry, and leaves a grant and a hold open. */
export async function tellStory(t: TestLedger) {
  const { credits, clock } = t;
  clock.set(january(1));
  await credits.add(first, 100, { ...WORDS, idempotencyKey: 'top-up' });
  await credits.add(first, 5, { expiresAt: january(2) });
  await credits.add(first, 40, { expiresAt: january(20), priority: 10 });
  await credits.hold(first, 1, { expiresAt: january(2) });

  clock.set(january(3));
  const deduct = await credits.deduct(first, 12.5);
  await credits.refund(first, deduct.id, { amount: 2.5 });
  await credits.transfer(first, second, 7, { idempotencyKey: 'gift' });
  await credits.capture(first, (await credits.hold(first, 4)).id, { amount: 3 });
  await credits.hold(first, 6, { expiresAt: january(10) });
  await credits.wallet('tokens').deduct(second, 30);

  clock.set(january(4));
  await sale(t).save();
  const mistake = t.balances.for(shop).currency('JPY');
  await mistake.insert(new Line(500, { counterAccount: first })).save();
  await t.balances.dropBatch(mistake.batchId());
}

/** The write whose event is still in the outbox. */
export async function writeUndelivered({ credits, clock }: TestLedger) {
  clock.set(january(4));
  await credits.add(second, 0.01, 'Not delivered yet');
}
