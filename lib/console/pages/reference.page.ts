import { Injectable } from '@nestjs/common';
import { compare } from '../../input/compare';
import { accountOf, ITEMS } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { fromCursor } from '../../journal/query/cursor';
import type { ExactRow } from '../../journal/query/totals';
import { Ref } from '../../owners/ref';
import { entriesWith } from '../../store/console/entry-search';
import { bookFigures } from '../format';
import type { Answer, Page } from '../http/answer';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { Scans } from '../scans';
import { referenceView, type Share } from '../views/reference.view';
import { bookOf, type EntryLine, partyOf, toEntryLine } from './entry-line';
import { againstBooks, having, journalOf } from './journal-query';
import { notFound } from './problem';

const PAGE_SIZE = 100;
const MAX_PARTIES = 100;

interface Story {
  readonly entries: readonly Entry[];
  readonly nextCursor: string | null;
  readonly owners: readonly ExactRow[];
  readonly books: readonly ExactRow[];
}

function sharesOf({ owners, books }: Story, { links }: Visit): Share[] {
  const unitOf = ({ group }: ExactRow): string => group.currency as string;
  return [
    ...owners.map((row) => ({
      party: partyOf(
        { account: accountOf(row.group.owner as Ref, ITEMS), currency: unitOf(row) },
        links,
      ),
      unit: unitOf(row),
      ...bookFigures(row.debits, row.credits, row.decimals),
    })),
    ...books.map((row) => ({
      party: bookOf(row.group.book as string, ITEMS, links),
      unit: unitOf(row),
      ...bookFigures(row.credits, row.debits, row.decimals),
    })),
  ];
}

/** Every line is for this reference, so it names the other side in place of that. */
function toStoryLine(entry: Entry, visit: Visit): EntryLine {
  const line = toEntryLine(entry, visit);
  if (!entry.item) return line;
  const { type, name, href, bookHref } = line.counter;
  const other = type === undefined ? name : `${type} ${name}`;
  return { ...line, notes: [['against', other, href ?? bookHref], ...line.notes.slice(1)] };
}

/** All balance items on one reference, of every owner, and where their money has gone. */
@Injectable()
export class ReferencePage implements Page {
  constructor(
    private readonly access: LedgerAccess,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { links } = visit;
    const reference = new Ref(visit.text('type'), visit.text('id'));
    const cursor = visit.text('cursor') || undefined;
    if (cursor) fromCursor({ wallet: ITEMS }, 'asc', cursor);
    const scanned = await this.scans.getByIndex(['reference', reference, cursor], () =>
      this.read(reference, cursor),
    );
    const { value: story } = scanned;
    // An answer that was kept has to show its age.
    if (story?.owners.length === 0 && scanned.ageMs === undefined) {
      return notFound('No such reference', `No balance item is on ${String(reference)}.`, links);
    }
    const at = (to?: string): string => links.to('reference', { ...reference, cursor: to });
    const value = story && {
      shares: sharesOf(story, visit),
      hasMore: Math.max(story.owners.length, story.books.length) === MAX_PARTIES,
      entries: story.entries.map((entry) => toStoryLine(entry, visit)),
      pager: [
        ...(cursor ? [{ label: 'First page', href: at() }] : []),
        ...(story.nextCursor ? [{ label: 'Next page', href: at(story.nextCursor) }] : []),
      ],
    };
    const body = referenceView({ reference, scanned: { ...scanned, value } });
    return { title: `${reference.type} ${reference.id}`, section: 'owners', body };
  }

  private async read({ type, id }: Ref, cursor: string | undefined): Promise<Story> {
    const all = having(
      having(journalOf(this.access, { wallet: ITEMS }), 'referenceId', id),
      'referenceType',
      type,
    );
    const { items, nextCursor } = await all.order('asc').page({ limit: PAGE_SIZE, cursor });
    // An early release has no reference of its own. It goes on the page of its batch.
    const owners = new Map(
      items.filter((it) => it.kind === 'item').map((it) => [it.transactionId, it.account.id]),
    );
    const later = await this.access.read((it) =>
      entriesWith(it, 'targetId', [...owners.keys()], 10 * PAGE_SIZE),
    );
    const releases = later.filter(
      (it) => it.terms?.wasPending && owners.get(it.targetId ?? '') === it.account.id,
    );
    return {
      // Ids are in the order of writing, which keeps a batch's two sides together.
      entries: [...items, ...releases].sort((a, b) => a.atMs - b.atMs || compare(a.id, b.id)),
      nextCursor,
      owners: await all.exactTotals({ by: ['currency', 'owner'], top: MAX_PARTIES }),
      books: await againstBooks(all).exactTotals({ by: ['currency', 'book'], top: MAX_PARTIES }),
    };
  }
}
