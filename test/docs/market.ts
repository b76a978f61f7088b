export const MARKET = 'docs/guides/marketplace.md';

/** An order whose parts each include a tax of 10%. */
export const orderOf = (id: string, amounts: Record<string, number>, more = {}) => ({
  id,
  parts: Object.entries(amounts).map(([sellerId, amount]) => ({
    sellerId,
    amount,
    tax: Math.floor(amount / 11),
  })),
  commissionPercent: 10,
  availableAt: new Date('2030-02-15'),
  ...more,
});

export const claim = (id: string, amount: number, sellerId = 's') => ({ id, sellerId, amount });

export const WON = { foreign: { currency: 'KRW', rate: 0.00075 } };

export interface Payout {
  payoutId: string;
  sellerId: string;
  cents: number;
}
