import type { Direction } from '../../journal/model/entry';
import type { Sum } from '../../journal/ports/report-reader';
import type { Column } from '../sql/columns';
import type { ColumnType } from '../sql/dialect';
import { ENTRY_COLUMNS } from '../journal/entry-rows';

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
