import { BalanceItem, BalanceItemLimitException, Direction, LimitedBy } from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { newSale } from '../support/sale';
import { useLedger } from '../support/suite-ledger';

type Money = [amount: number, currency?: string, exchangeRate?: number];

class Paid extends BalanceItem {
  static readonly key: string = 'paid';
  readonly direction: Direction = Direction.Credit;

  constructor(
    readonly amount: number,
    override readonly currency?: string,
    override readonly exchangeRate?: number,
  ) {
    super();
  }
}

@LimitedBy(Paid)
class Returned extends Paid {
  static override readonly key: string = 'returned';
  override readonly direction = Direction.Debit;
}

const eur = (amount: number, rate: number): Money => [amount, 'EUR', rate];

describe.each(twoEngines)('@LimitedBy across currencies on $name', (engine) => {
  const t = useLedger(engine);

  /** Saves the payments, then the refunds: each in a batch of its own, or all in one. */
  async function refund(payments: Money[], refunds: Money[], together: boolean) {
    const sale = newSale(t.balances);
    const items = [
      ...payments.map((it) => new Paid(...it)),
      ...refunds.map((it) => new Returned(...it)),
    ];
    for (const batch of together ? [items] : items.map((it) => [it])) await sale.save(...batch);
  }

  describe.each([false, true])('in one batch: %p', (together) => {
    it.each<[string, Money[], Money[]]>([
      ['halves that round up', [eur(1000, 1.085)], [eur(500, 1.085), eur(500, 1.085)]],
      ['everything after the rate rose', [eur(10_000, 1.05)], [eur(10_000, 1.2)]],
      ['each currency in full', [eur(1000, 1.085), [100]], [eur(500, 1.085), eur(500, 1.1), [100]]],
      ['the worth of euros in dollars', [eur(10_000, 1.2)], [eur(5000, 1.2), [6000, 'USD']]],
    ])('lets it refund %s', (_, payments, refunds) => refund(payments, refunds, together));

    it.each<[string, Money[], Money[], string, string]>([
      ['more euros after the rate fell', [eur(10_000, 1.2)], [eur(11_000, 1.05)], '11000', '10000'],
      [
        'a unit that converts to nothing',
        [[500, 'JPY', 0.004]],
        [[501, 'JPY', 0.004]],
        '501',
        '500',
      ],
      ['more than their worth', [eur(10_000, 1.2)], [eur(5000, 1.2), [6001]], '12001', '12000'],
      ['dollars, named or not', [[100, 'USD']], [[101]], '101', '100'],
      ['a refund of nothing', [], [eur(100, 1.2)], '100', '0'],
    ])('refuses %s', async (_, payments, refunds, total, limit) => {
      const refunding = refund(payments, refunds, together);
      await expect(refunding).rejects.toThrow(BalanceItemLimitException);
      await expect(refunding).rejects.toMatchObject({ total, limit });
    });
  });
});
