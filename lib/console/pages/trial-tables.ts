import type { TrialBalanceRow } from '../../ledger';
import { ownersAccount } from '../../ledger/account-names';
import { parseDecimal } from '../../money/decimal';
import { money, unitTitle } from '../format';

/** An application may name any number of book accounts. */
const MAX_ROWS = 200;
const OWNERS = ownersAccount('');

interface Figures {
  debits: string;
  credits: string;
  /** Credits minus debits. */
  net: string;
}

/** The trial balance of one unit. */
export interface TrialTable {
  title: string;
  rows: (Figures & { account: string; ownerType?: string })[];
  /** How many more accounts the total includes. */
  unlisted: number;
  total: Figures;
  balanced: boolean;
}

function toTable(unit: string, rows: readonly TrialBalanceRow[]): TrialTable {
  // Every figure of a unit is written with that unit's decimals.
  const decimals = parseDecimal(rows[0]?.debits, 'total').scale;
  const units = (text: string): bigint => parseDecimal(text, 'total').digits;
  const figures = (debits: bigint, credits: bigint): Figures => ({
    debits: money(debits, decimals),
    credits: money(credits, decimals),
    net: money(credits - debits, decimals),
  });
  const debits = rows.reduce((sum, row) => sum + units(row.debits), 0n);
  const credits = rows.reduce((sum, row) => sum + units(row.credits), 0n);
  return {
    title: unitTitle(unit),
    rows: rows.slice(0, MAX_ROWS).map((row) => ({
      account: row.account,
      ownerType: row.account.startsWith(OWNERS) ? row.account.slice(OWNERS.length) : undefined,
      ...figures(units(row.debits), units(row.credits)),
    })),
    unlisted: Math.max(0, rows.length - MAX_ROWS),
    total: figures(debits, credits),
    balanced: debits === credits,
  };
}

export function toTrialTables(rows: readonly TrialBalanceRow[]): TrialTable[] {
  const units = [...new Set(rows.map((row) => row.unit))];
  return units.map((unit) =>
    toTable(
      unit,
      rows.filter((row) => row.unit === unit),
    ),
  );
}
