import { twoEngines } from '../support/engines';
import {
  DisputeFee,
  EvidenceFee,
  EvidenceFeeReversal,
  EvidenceFeeTax,
  GatewayFee,
  GatewayFeeTax,
  Payment,
  Refund,
  SalesTax,
} from '../support/payment-items';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

const byRate = () => [
  new Payment(10000),
  new GatewayFee({ percentage: 2.9 }),
  new GatewayFeeTax({ rate: 20 }),
  new SalesTax(8),
];

describe.each(twoEngines)('payment flows on $name', (engine) => {
  const t = useLedger(engine);

  it.each([
    ['fees by rate', byRate, [10000, 290, 58, 800], 8852],
    ['fees inserted before their payment', () => byRate().reverse(), [10000, 290, 58, 800], 8852],
    [
      'fees that the gateway reported',
      () => [
        new Payment(10000),
        new GatewayFee({ fixed: 290 }),
        new GatewayFeeTax({ fixed: 52 }),
        new SalesTax(8),
      ],
      [10000, 290, 52, 800],
      8858,
    ],
  ])('books a payment with %s', async (_, items, amounts, net) => {
    const sale = newSale(t.balances);
    const kinds = [Payment, GatewayFee, GatewayFeeTax, SalesTax];
    const check = (balance: ReturnType<typeof sale.open>) => {
      expect(kinds.map((kind) => balance.amountOf(kind))).toEqual(amounts);
      expect(balance.net()).toBe(net);
    };
    const balance = sale.open().insert(...items());
    check(balance);
    check(await balance.save());
    check(await sale.load());
    expect(await sale.total()).toBe(net);
  });

  it('refunds part of a payment in a later batch', async () => {
    const sale = newSale(t.balances);
    await sale.save(...byRate());
    await sale.save(new Refund(5000));
    expect((await sale.load()).net()).toBe(3852);
  });

  it('charges for evidence, and reverses the fee when the dispute is won', async () => {
    const sale = newSale(t.balances);
    await sale.save(new EvidenceFee(), new EvidenceFeeTax());
    expect(await sale.total()).toBe(-2400);
    await sale.save(new EvidenceFeeReversal());
    expect(await sale.total()).toBe(-400);
  });

  it('charges a dispute fee in another currency', async () => {
    const sale = newSale(t.balances);
    await sale.save(new DisputeFee(1.08));
    const loaded = await sale.load();
    expect([loaded.amountOf(DisputeFee), loaded.net()]).toEqual([2000, -2160]);
  });
});
