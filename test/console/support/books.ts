import { BalanceItem, Direction, ref } from 'nestjs-cashflow';
import { DisputeFee, GatewayFee, Line, Payment } from '../../support/payment-items';
import type { ServedConsole } from './serve-console';

export const [buyer, friend, shop, seller] = [
  ref('user', 1),
  ref('user', 2),
  ref('shop', 1),
  ref('seller', 7),
];

/** Closes an attribute and the title, and would run a script if it were taken for markup. */
export const MARKUP = `"'></title><img src=x onerror=alert(1)><script>alert(1)</script>&amp;<%= 7*7 %>`;
export const odd = ref(`t${MARKUP}`, `../?#%+ ${MARKUP}`);

class OddItem extends BalanceItem {
  static readonly key: string = MARKUP;
  readonly direction = Direction.Credit;
  override readonly counterAccount = MARKUP;
  readonly amount = 100;
}

/** March 2026 in a small shop, with every kind of entry. The clock ends on the 20th. */
export async function keepBooks({ credits, balances, clock }: ServedConsole) {
  const on = (day: number) => clock.set(Date.UTC(2026, 2, day, 12));
  on(1);
  await credits.add(buyer, 1200, { description: 'Top-up', metadata: { order: { id: 123 } } });
  await credits.add(buyer, 30, { description: 'Trial', expiresAt: '2026-03-03' });
  await credits.wallet('tokens').deduct(buyer, 40, 'On account');
  on(5);
  const deduct = await credits.deduct(buyer, 100.5, {
    description: 'Report',
    metadata: { order: { id: '123' }, pages: 12, tags: ['api', 'pdf'] },
    idempotencyKey: 'report-1',
  });
  on(6);
  await credits.refund(buyer, deduct.id, { amount: 20, metadata: { pages: 2 } });
  const transfer = await credits.transfer(buyer, friend, 19.5, 'Shared project');
  on(8);
  const captured = await credits.hold(buyer, 50, 'Render');
  const capture = await credits.capture(buyer, captured.id, { amount: 40 });

  const sale = (order: number) => balances.for(shop).reference(ref('order', order)).currency('USD');
  const payout = new Line(8000, { direction: Direction.Debit, counterAccount: seller });
  const fees = [new GatewayFee({ fixed: 320 }), new DisputeFee(1.08)];
  const batch = await sale(1)
    .insert(new Payment(12_000), ...fees, payout)
    .save();
  on(9);
  const dropped = await sale(2).insert(new Payment(500)).save();
  await balances.for(shop).currency('JPY').insert(new Payment(9000)).save();
  on(10);
  await balances.dropBatch(dropped.batchId());
  on(15);
  await credits.add(buyer, 200, { description: 'Loyalty', expiresAt: '2026-06-01', priority: 10 });
  const hold = await credits.hold(buyer, 25, { description: 'Archive', expiresAt: '2026-04-01' });
  on(20);
  return {
    deduct,
    transfer,
    capture,
    hold,
    batchId: batch.batchId(),
    droppedId: dropped.batchId(),
  };
}

/** Puts `MARKUP` wherever a user's text can go. */
export async function writeMarkup({ credits, balances }: ServedConsole) {
  const details = { description: MARKUP, metadata: { [MARKUP]: MARKUP, nested: [MARKUP] } };
  const credit = await credits.add(odd, 10, { ...details, idempotencyKey: MARKUP });
  await credits.hold(odd, 1, details);
  const settled = await credits.hold(odd, 2, details);
  await credits.setAllowance(odd, { name: MARKUP.slice(0, 40), amount: 5, every: 'month' });
  await credits.capture(odd, settled.id, details);
  await credits.transfer(odd, ref('user', MARKUP), 1, details);
  const item = new OddItem().withMetadata(details.metadata);
  const batch = await balances.for(odd).reference(odd).currency('USD').insert(item).save();
  return { credit, batchId: batch.batchId() };
}

export type Books = Awaited<ReturnType<typeof keepBooks>>;
