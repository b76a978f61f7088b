import { type Ref, ref } from 'nestjs-cashflow';

/** The owner of the money. There is one shop, so it needs no table. */
export const SHOP: Ref = ref('shop', 'demo');

export const CURRENCIES = ['USD', 'EUR'] as const;
export type Currency = (typeof CURRENCIES)[number];
