import type { BalanceItem, BalanceService } from 'nestjs-cashflow';
import { newOwner } from './ledger';

/** A new shop with one order, and the short ways to write and read that order's items. */
export function newSale(balances: BalanceService, currency = 'USD') {
  const [shop, order] = [newOwner('shop'), newOwner('order')];
  const bare = (service = balances) => service.for(shop).reference(order);
  const open = (service = balances) => bare(service).currency(currency);
  return {
    shop,
    order,
    bare,
    open,
    save: async (...items: BalanceItem[]) =>
      open()
        .insert(...items)
        .save(),
    load: () => bare().get(),
    total: (at?: Date) => balances.total(shop, currency, at),
  };
}

export type Sale = ReturnType<typeof newSale>;
