import type { LedgerService } from '../..';
import { bookFigures, unitTitle, walletOfUnit } from '../format';
import type { Links } from '../http/visit';
import { ITEMS } from '../reader/console-reader';
import { BOOK_CELLS, BOOK_HEADS, partial } from '../views/partials';

/** An application may name any number of book accounts. */
const MAX_ROWS = 200;
const OWNERS_PREFIX = 'owners:';
/** The trial balance puts this before a book account whose name could pass for owners. */
const BOOK_PREFIX = /^book:/;

/** A row of the trial balance, in minor units. */
export interface Total extends Record<'debits' | 'credits', bigint> {
  readonly account: string;
  readonly unit: string;
  readonly decimals: number;
}

/** The service writes each amount with all the decimals of its unit, so nothing is lost. */
export async function readTrialBalance(
  ledger: LedgerService,
  at: number | undefined,
): Promise<Total[]> {
  const unitsOf = (amount: string): bigint => BigInt(amount.replace('.', ''));
  return (await ledger.trialBalance({ at })).map((row) => ({
    ...row,
    debits: unitsOf(row.debits),
    credits: unitsOf(row.credits),
    decimals: row.debits.split('.')[1]?.length ?? 0,
  }));
}

function hrefOf({ account, unit }: Total, links: Links): string {
  return account.startsWith(OWNERS_PREFIX)
    ? links.to('owners', { type: account.slice(OWNERS_PREFIX.length) })
    : links.book(account.replace(BOOK_PREFIX, ''), walletOfUnit(unit) ?? ITEMS);
}

/** A table for each unit, as `TRIAL` shows it. */
export function toTrialTables(totals: readonly Total[], links: Links): object[] {
  const units = new Map(totals.map(({ unit, decimals }) => [unit, decimals]));
  return Array.from(units, ([unit, decimals]) => {
    const rows = totals.filter((row) => row.unit === unit);
    const debits = rows.reduce((sum, row) => sum + row.debits, 0n);
    const credits = rows.reduce((sum, row) => sum + row.credits, 0n);
    return {
      title: unitTitle(unit),
      rows: rows.slice(0, MAX_ROWS).map((row) => ({
        account: row.account,
        href: hrefOf(row, links),
        ...bookFigures(row.debits, row.credits, decimals),
      })),
      unlisted: Math.max(0, rows.length - MAX_ROWS),
      total: bookFigures(debits, credits, decimals),
      balanced: debits === credits,
    };
  });
}

export const TRIAL = partial(
  '@trial',
  `<section class="card">
  <header><h3><bdi><%= it.title %></bdi></h3>
    <span class="status <%= it.balanced ? 'good' : 'bad' %>"><%= it.balanced ? 'Balanced' : 'Out of balance' %></span></header>
  <div class="scroll"><table class="trial">
    <thead><tr><th>Account</th>${BOOK_HEADS}</tr></thead>
    <tbody><% for (const row of it.rows) { %><tr>
      <td><a href="<%= row.href %>"><bdi class="book"><%= row.account %></bdi></a></td><%~ include('${BOOK_CELLS}', row) %>
    </tr><% } %></tbody>
    <tfoot><tr><th scope="row">Total</th><%~ include('${BOOK_CELLS}', it.total) %></tr></tfoot>
  </table></div>
  <% if (it.unlisted) { %><p class="more">The total includes <%= it.unlisted %> more accounts.</p><% } %>
</section>`,
);
