/** Minor units of money by currency. A currency whose amount is zero is left out of a sum. */
export type Prices = Readonly<Record<string, bigint>>;

export function total(...all: readonly (Prices | undefined)[]): Prices {
  const sums = new Map<string, bigint>();
  for (const [currency, amount] of all.flatMap((it) => Object.entries(it ?? {}))) {
    sums.set(currency, (sums.get(currency) ?? 0n) + amount);
  }
  return Object.fromEntries([...sums].filter(([, amount]) => amount !== 0n));
}

/** Each amount times `part / whole`, rounded towards zero. */
export const shareOf = (prices: Prices, part: bigint, whole: bigint): Prices =>
  Object.fromEntries(Object.entries(prices).map(([code, it]) => [code, (it * part) / whole]));

export const minus = (prices: Prices = {}): Prices => shareOf(prices, -1n, 1n);

export const isNothing = (prices: Prices): boolean => Object.keys(prices).length === 0;
