import { bookNameOf, ownersAccount } from '../../ledger/account-names';
import type { Total } from '../../ledger/trial-balance';
import { WALLET_UNIT_PREFIX } from '../../journal/model/account';
import { type BookFigures, bookFigures, unitTitle } from '../format';
import type { Links } from '../http/links';

/** An application may name any number of book accounts. */
const MAX_ROWS = 200;
const OWNERS = ownersAccount('');

/** The trial balance of one unit. */
export interface TrialTable {
  title: string;
  rows: (BookFigures & { account: string; href: string })[];
  /** How many more accounts the total includes. */
  unlisted: number;
  total: BookFigures;
  balanced: boolean;
}

function hrefOf({ account, unit }: Total, links: Links): string {
  if (account.startsWith(OWNERS)) return links.to('owners', { type: account.slice(OWNERS.length) });
  const wallet = unit.startsWith(WALLET_UNIT_PREFIX) ? unit.slice(WALLET_UNIT_PREFIX.length) : '';
  return links.book(bookNameOf(account), wallet);
}

function toTable(rows: readonly Total[], links: Links): TrialTable {
  const { unit, decimals } = rows[0] as Total;
  const debits = rows.reduce((sum, row) => sum + row.debit, 0n);
  const credits = rows.reduce((sum, row) => sum + row.credit, 0n);
  return {
    title: unitTitle(unit),
    rows: rows.slice(0, MAX_ROWS).map((row) => ({
      account: row.account,
      href: hrefOf(row, links),
      ...bookFigures(row.debit, row.credit, decimals),
    })),
    unlisted: Math.max(0, rows.length - MAX_ROWS),
    total: bookFigures(debits, credits, decimals),
    balanced: debits === credits,
  };
}

export function toTrialTables(totals: readonly Total[], links: Links): TrialTable[] {
  const units = [...new Set(totals.map((row) => row.unit))];
  return units.map((unit) =>
    toTable(
      totals.filter((row) => row.unit === unit),
      links,
    ),
  );
}
