import { Injectable } from '@nestjs/common';
import { DEFAULT_WALLET } from '../../credits/wallet';
import { ITEMS, unitNameOfWallet } from '../../journal/model/account';
import { type Entry, opposite } from '../../journal/model/entry';
import { fromCursor } from '../../journal/query/cursor';
import type { ExactRow } from '../../journal/query/totals';
import { bookFigures, count, money, unitTitle } from '../format';
import type { Answer, Page } from '../http/answer';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { Scans } from '../scans';
import { bookView, type Months } from '../views/book.view';
import type { Zone } from '../zone';
import { type EntryLine, toEntryLine } from './entry-line';
import { againstBook, journalOf } from './journal-query';
import { notFound } from './problem';

const PAGE_SIZE = 25;

/** A book account has the opposite of each entry. The newest month comes first. */
function monthsOf(rows: readonly ExactRow[], wallet: string, zone: Zone): Months[] {
  const units = new Map<string, Months & { net: bigint }>();
  for (const { periodMs, group, credits, debits, decimals, count: entries } of rows) {
    const unit = (group.currency as string | null) ?? unitNameOfWallet(wallet);
    const months = units.get(unit) ?? { title: unitTitle(unit), rows: [], net: 0n };
    units.set(unit, months);
    months.net += debits - credits;
    months.rows.unshift({
      month: zone.moment(periodMs as number).day.replace(/^\d+ /, ''),
      count: count(entries),
      ...bookFigures(credits, debits, decimals, months.net),
    });
  }
  return [...units.values()];
}

function toBookLine(entry: Entry, visit: Visit): EntryLine {
  const side = opposite(entry.direction) === 'debit' ? 'Dr' : 'Cr';
  const amount = `${money(entry.amount, entry.decimals)} ${side}`;
  return { ...toEntryLine(entry, visit), amount, direction: '' };
}

/** A book account, which has no row and no index of its own: its totals by month, and its entries. */
@Injectable()
export class BookPage implements Page {
  constructor(
    private readonly access: LedgerAccess,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { access, scans } = this;
    const { links, zone } = visit;
    const [name, cursor] = [visit.text('name'), visit.text('cursor') || undefined];
    if (!name) return notFound('No such account', 'The address names no book account.', links);
    const isOfCredits = name.startsWith('credits:') && !visit.text('items');
    const wallet = visit.text('wallet') || (isOfCredits ? DEFAULT_WALLET : ITEMS);
    // A scan's failure would not say that the address is at fault.
    if (cursor) fromCursor({ wallet }, 'desc', cursor);
    const query = againstBook(journalOf(access, { wallet }), name);

    const page = await scans.get(['book entries', name, wallet, cursor], () =>
      query.page({ limit: PAGE_SIZE, cursor }),
    );
    const months = await scans.get(['book months', name, wallet], () =>
      query.exactTotals({ every: 'month', timeZone: zone.name, by: ['currency'] }),
    );
    const at = (to?: string): string => `${links.book(name, wallet, to)}#entries`;
    const list = page.value && {
      entries: page.value.items.map((entry) => toBookLine(entry, visit)),
      pager: [
        ...(cursor ? [{ label: 'Newest', href: at() }] : []),
        ...(page.value.nextCursor ? [{ label: 'Older', href: at(page.value.nextCursor) }] : []),
      ],
    };
    const body = bookView({
      name,
      lacksDue: wallet !== ITEMS,
      months: { ...months, value: months.value && { units: monthsOf(months.value, wallet, zone) } },
      list: { ...page, value: list },
    });
    return { title: name, section: 'overview', body };
  }
}
