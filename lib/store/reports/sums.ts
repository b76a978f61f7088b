import type { Direction } from '../../journal/model/entry';
import type { Sum } from '../../journal/ports/report-reader';
import type { Column } from '../sql/columns';
import type { ColumnType } from '../sql/dialect';
import { ENTRY_COLUMNS } from '../journal/entry-rows';
import { raw } from '../sql/sql';

/**
 * SQLite's sum() fails past 64 bits, which 10,000 of the largest amounts reach. An amount has 50
 * bits, so the sums of its two halves have room for 2^38 entries.
 */
export const SUM_IN_HALVES = raw('sum(e.amount >> 25) AS high, sum(e.amount & 33554431) AS low');

export type Halves = Record<'high' | 'low', string>;

export const joinHalves = ({ high, low }: Halves): bigint => (BigInt(high) << 25n) + BigInt(low);

export type SumRow = Record<'wallet' | 'decimals' | 'direction', string> & {
  currency: string | null;
};

export const SUM_KEY = ['wallet', 'currency', 'decimals', 'direction'];

export function toSum({ wallet, currency, decimals, direction }: SumRow, amount: bigint): Sum {
  return {
    wallet,
    currency,
    decimals: Number(decimals),
    direction: direction as Direction,
    amount,
  };
}

/** Columns to select, with their types in the entries table. Any other holds a name. */
export function columnsNamed(...names: string[]): Column<never>[] {
  const typeOf = (name: string): ColumnType =>
    ENTRY_COLUMNS.find(([known]) => known === name)?.[1] ?? 'name';
  return names.map((name) => [name, typeOf(name), () => null]);
}
