import {
  type BalanceItem,
  IdempotencyConflictException,
  MissingRequiredBalanceItemException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { GatewayFee, Line, Payment, Refund } from '../support/payment-items';
import { newSale, type Sale } from '../support/sale';
import { heard, useLedger } from '../support/suite-ledger';

const fee = (percentage = 2.9) => new GatewayFee({ percentage });
const checkout = () => [new Payment(10000), fee()];
const send = (balance: ReturnType<Sale['open']>, items: BalanceItem[] = checkout()) =>
  balance
    .idempotencyKey('webhook-1')
    .insert(...items)
    .save();

describe.each(engines)('idempotency keys of batches on $name', (engine) => {
  const t = useLedger(engine);

  it.each([
    ['a new balance', (sale: Sale) => Promise.resolve(sale.open())],
    ['a balance that loaded the first attempt', (sale: Sale) => sale.open().get()],
    ['a balance that leaves the currency out', (sale: Sale) => Promise.resolve(sale.bare())],
  ])('stores a batch with a derived fee once when it is retried on %s', async (_, reopen) => {
    const sale = newSale(t.balances);
    const first = await send(sale.open());
    const retry = await send(await reopen(sale));

    expect(retry.batchId()).toBe(first.batchId());
    expect([retry.amountOf(Payment), retry.amountOf(GatewayFee)]).toEqual([10000, 290]);
    expect(retry.unsaved()).toEqual([]);
    expect(await sale.total()).toBe(9710);
    expect(await heard(t)).toEqual(['BatchSaved']);
  });

  it('stores one of ten parallel attempts', async () => {
    const sale = newSale(t.balances);
    const results = await Promise.all(times(10, () => send(sale.open())));
    expect(new Set(results.map((balance) => balance.batchId())).size).toBe(1);
    expect(await sale.total()).toBe(9710);
  });

  it.each([
    ['a later payment', (sale: Sale) => sale.save(new Payment(5000))],
    ['a drop of the payment', (_: Sale, paid: string) => t.balances.dropBatch(paid)],
    ['a drop of the batch itself', (_: Sale, __: string, own: string) => t.balances.dropBatch(own)],
  ])('knows a retried derived fee after %s', async (_, change) => {
    const sale = newSale(t.balances);
    const paid = await sale.save(new Payment(10000));
    const first = await send(sale.open(), [fee()]);
    await change(sale, paid.batchId(), first.batchId());
    const total = await sale.total();

    expect((await send(sale.open(), [fee()])).batchId()).toBe(first.batchId());
    expect(await sale.total()).toBe(total);
  });

  it('checks the key before the limit that the first attempt used up', async () => {
    const sale = newSale(t.balances);
    await sale.save(new Payment(100));
    await send(sale.open(), [new Refund(100)]);
    await send(sale.open(), [new Refund(100).withMetadata({ attempt: 2 })]);
    expect(await sale.total()).toBe(0);
  });

  it.each<[string, (sale: Sale) => Promise<unknown>]>([
    ['amount', (sale) => send(sale.open(), [new Payment(10001), fee()])],
    ['derived amount', (sale) => send(sale.open(), [new Payment(10000), fee(3)])],
    [
      'kind of item',
      (sale) => send(sale.open(), [new Line(10000), new GatewayFee({ fixed: 290 })]),
    ],
    ['number of items', (sale) => send(sale.open(), [new Payment(10000)])],
    ['reference', (sale) => send(sale.open().reference(newOwner('order')))],
    ['currency', (sale) => send(sale.bare().currency('EUR'))],
    [
      'counter-account',
      (sale) => send(sale.open(), [new Payment(10000, { counterAccount: newOwner() }), fee()]),
    ],
  ])('conflicts with a batch of another %s', async (_, other) => {
    const sale = newSale(t.balances);
    await send(sale.open());
    await expect(other(sale)).rejects.toThrow(IdempotencyConflictException);
    expect(await sale.total()).toBe(9710);
  });

  it('leaves the key free after a refusal, for other owners, and for credits', async () => {
    const [sale, other] = [newSale(t.balances), newSale(t.balances)];
    await expect(send(sale.open(), [new Refund(1)])).rejects.toThrow(
      MissingRequiredBalanceItemException,
    );
    await t.credits.add(sale.shop, 1, { idempotencyKey: 'webhook-1' });
    await send(sale.open());
    await send(other.open());
    expect([await sale.total(), await other.total()]).toEqual([9710, 9710]);
  });

  it('does not pass the key on to fresh()', async () => {
    const sale = newSale(t.balances);
    const first = await send(sale.open(), [new Payment(5)]);
    await first.fresh().insert(new Payment(5)).save();
    expect(await sale.total()).toBe(10);
  });
});
