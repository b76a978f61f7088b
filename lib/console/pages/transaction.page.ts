import { Injectable } from '@nestjs/common';
import { InvalidInputException } from '../../errors';
import { show } from '../../errors/show';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import {
  entriesWith,
  followersOfBatch,
  transactionEntries,
  transactionSubtotals,
} from '../../store/console/entry-search';
import { count } from '../format';
import type { Answer, Page } from '../http/answer';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import type { Link } from '../views/partials';
import { transactionView } from '../views/transaction.view';
import { toEntryLine } from './entry-line';
import { notFound } from './problem';
import { detailsOf, sidesOf, titleOf, totalsOf } from './transaction-sides';

const PAGE_SIZE = 100;
const MAX_RELATED = 50;

/** The transaction that has this id, or that has an entry with it. A hold's id is an entry's. */
export async function findTransactionId(
  access: LedgerAccess,
  id: string,
): Promise<string | undefined> {
  for (const field of ['transactionId', 'id'] as const) {
    const [entry] = await access.read((it) => entriesWith(it, field, [id], 1));
    if (entry) return entry.transactionId;
  }
  return undefined;
}

function pageNumberOf(visit: Visit): number {
  const text = visit.text('page') || '1';
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new InvalidInputException(`The page must be a number from 1, not ${show(text)}.`);
}

/** A transaction or a batch, with both sides of each entry. */
@Injectable()
export class TransactionPage implements Page {
  constructor(private readonly access: LedgerAccess) {}

  async answer(visit: Visit): Promise<Answer> {
    const { access } = this;
    const { links, zone } = visit;
    const given = asId(visit.text('id'));
    const id = given && (await findTransactionId(access, given));
    if (!id) {
      const text = `No transaction, batch, entry or hold has the id ${show(visit.text('id'))}.`;
      return notFound('No such transaction', text, links);
    }

    const subtotals = await access.read((it) => transactionSubtotals(it, id));
    const size = subtotals.reduce((sum, subtotal) => sum + subtotal.count, 0);
    const pages = Math.ceil(size / PAGE_SIZE);
    const page = Math.min(pageNumberOf(visit), pages);
    const offset = (page - 1) * PAGE_SIZE;
    const entries = await access.read((it) => transactionEntries(it, id, offset, PAGE_SIZE));
    const first = entries[0] as Entry;
    const related = await this.relatedTo(first, entries);
    const turn = (label: string, to: number): Link[] =>
      to < 1 || to > pages ? [] : [{ label, href: links.to('transaction', { id, page: `${to}` }) }];

    const title = titleOf(entries);
    const body = transactionView({
      title,
      id,
      at: zone.moment(first.atMs),
      ...this.correction(first, related, visit),
      sides: sidesOf(entries, visit),
      totals: totalsOf(subtotals),
      range:
        pages > 1
          ? `Entries ${count(offset + 1)} to ${count(offset + entries.length)} of ${count(size)}. The totals are of all.`
          : '',
      pager: [...turn('Previous page', page - 1), ...turn('Next page', page + 1)],
      details: entries.map((entry) => detailsOf(entry, visit)),
      related: first.item ? [] : related.slice(0, MAX_RELATED).map((it) => toEntryLine(it, visit)),
      moreRelated: related.length > MAX_RELATED,
    });
    return { title, body };
  }

  /** Of a batch, what ended it or its wait. In a wallet, what it settles or refunds, and the reverse. */
  private async relatedTo(first: Entry, entries: readonly Entry[]): Promise<Entry[]> {
    const { access } = this;
    if (first.item) return access.read((it) => followersOfBatch(it, first.transactionId));
    const ids = entries.map((entry) => entry.id);
    const targets = entries.flatMap((entry) => entry.targetId ?? []);
    const earlier = await access.read((it) => entriesWith(it, 'id', targets, MAX_RELATED));
    const later = await access.read((it) => entriesWith(it, 'targetId', ids, MAX_RELATED + 1));
    return [...earlier, ...later].sort((a, b) => a.seq - b.seq);
  }

  private correction(
    { kind, item, targetId }: Entry,
    related: readonly Entry[],
    { links, zone }: Visit,
  ): { notice?: Link & { text: string } } {
    const notice = (
      text: string,
      label: string,
      id: string,
    ): { notice: Link & { text: string } } => ({
      notice: { text, label, href: links.transaction(id) },
    });
    if (kind === 'drop' && targetId) {
      return notice('These entries cancel a batch that was dropped.', 'See the batch', targetId);
    }
    if (kind === 'available' && targetId) {
      return notice(
        'This moved no money. It concerns the wait of a batch.',
        'See the batch',
        targetId,
      );
    }
    const [next] = item ? related : [];
    if (next?.kind === 'drop') {
      const text = `This batch was dropped on ${zone.moment(next.atMs).day}, and no longer counts.`;
      return notice(text, 'See the drop', next.transactionId);
    }
    if (!next?.terms?.wasPending) return {};
    const text = `This batch was made available early, on ${zone.moment(next.atMs).day}.`;
    return notice(text, 'See the entry', next.transactionId);
  }
}
