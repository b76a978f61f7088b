import { BalanceItemValidationException } from 'nestjs-cashflow';
import {
  GatewayFee,
  GatewayFeeTax,
  Payment,
  Refund,
  SalesTax,
} from '../../sample-app/src/cashflow/balance-items';
import { twoEngines } from '../support/engines';
import { bootLedger, newOwner, type TestLedger } from '../support/ledger';

describe.each(twoEngines)("the sample app's balance items on $name", (engine) => {
  let ledger: TestLedger;

  beforeAll(async () => {
    ledger = await bootLedger(engine);
  });
  afterAll(() => ledger.close());

  const open = () => ledger.balances.for(newOwner()).reference(newOwner('order')).currency('USD');

  it('take the fees that a gateway reports', async () => {
    const balance = await open()
      .insert(new Payment({ amount: 10000 }), new GatewayFee({ amount: 290 }))
      .insert(new GatewayFeeTax({ amount: 52 }), new SalesTax({ taxRate: 8 }))
      .save();
    expect(balance.items().map(({ amount }) => amount)).toEqual([10000, 290, 52, 800]);
  });

  it('round derived fees up', async () => {
    const balance = await open()
      .insert(new Payment({ amount: 1001 }), new GatewayFee({ percentage: 2.9 }))
      .insert(new GatewayFeeTax({ taxRate: 21 }))
      .save();
    expect(balance.items().map(({ amount }) => amount)).toEqual([1001, 30, 7]);
  });

  it.each([
    new Payment({ amount: 0 }),
    new Refund({ amount: 1.5 }),
    new GatewayFee({}),
    new GatewayFee({ amount: -1 }),
    new GatewayFee({ percentage: 101 }),
    new GatewayFeeTax({ taxRate: 0 }),
    new SalesTax({ taxRate: -8 }),
  ])('refuse bad value %#', (item) => {
    expect(() => open().insert(item)).toThrow(BalanceItemValidationException);
  });
});
