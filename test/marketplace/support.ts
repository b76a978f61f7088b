import { type BalanceService, Direction, type Owner } from 'nestjs-cashflow';
import { newOwner } from '../support/ledger';
import { Line } from '../support/payment-items';

interface Sale {
  order?: Owner;
  until?: Date;
  counterAccount?: Owner;
  currency?: string;
}

/** An item of a signed amount. */
export const signed = (amount: number, counterAccount?: Owner | string) =>
  new Line(Math.abs(amount), {
    direction: amount < 0 ? Direction.Debit : Direction.Credit,
    counterAccount,
  });

/** The short ways to move and read one seller's money. */
export function sellerOn(balances: BalanceService, seller: Owner = newOwner('seller')) {
  return {
    seller,
    /** Saves a batch of a signed amount, and resolves with its id. */
    move: async (amount: number, { order, until, counterAccount, currency = 'USD' }: Sale = {}) => {
      const batch = balances.for(seller).currency(currency);
      if (order) batch.reference(order);
      if (until) batch.availableAt(until);
      return (await batch.insert(signed(amount, counterAccount)).save()).batchId();
    },
    payout: (amount: number, minimum = 0) =>
      balances.for(seller).currency('USD').minimumBalance(minimum).insert(signed(-amount)).save(),
    /** The total, the pending and the available money. */
    figures: async (currency = 'USD') => {
      const { total, pending, available } = await balances.summary(seller, currency);
      return [total, pending, available];
    },
  };
}
