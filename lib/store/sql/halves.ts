import { raw, type Row, type Sql } from './sql';

// SQLite's sum() fails past 64 bits, which 10,000 of the largest amounts reach. An amount has 50
// bits, so the sums of its two halves have room for 2^38 entries.

export type Halves = Record<'high' | 'low', string>;

const BITS = 25n;

const sumsOf = (amount: string): [high: string, low: string] => [
  `sum(${amount} >> ${BITS})`,
  `sum(${amount} & ${2n ** BITS - 1n})`,
];

export function sumInHalves(amount: string, prefix = ''): Sql {
  const [high, low] = sumsOf(amount);
  return raw(`${high} AS ${prefix}high, ${low} AS ${prefix}low`);
}

/** For ORDER BY. On SQLite it is exact as far as 64 bits go. */
export function sumToCompare(amount: string): Sql {
  const [high, low] = sumsOf(amount);
  return raw(`${high} * ${2n ** BITS} + ${low}`);
}

export const joinHalves = (row: Partial<Row>, prefix = ''): bigint =>
  (BigInt(row[`${prefix}high`] ?? 0) << BITS) + BigInt(row[`${prefix}low`] ?? 0);
