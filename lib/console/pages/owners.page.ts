import { Injectable } from '@nestjs/common';
import type { Head } from '../../journal/model/head';
import { asId } from '../../journal/model/ids';
import type { Ref } from '../../owners/ref';
import {
  headsOfOwners,
  type OwnerRange,
  ownersIn,
  ownerTypes,
} from '../../store/console/owner-search';
import { count, money, unitLabel } from '../format';
import type { Answer, Page } from '../http/answer';
import type { Visit } from '../http/visit';
import { LedgerAccess } from '../ledger-access';
import { DirectoryAccess } from '../names/directory-access';
import { type OwnerLine, ownersView } from '../views/owners.view';
import { EntryFinder } from './entry-finder';
import { holdingsOf } from './holdings';
import { findTransactionId } from './transaction.page';

const PAGE_SIZE = 25;
/** Each type costs a statement. One beyond these is still found as `type:id`. */
const MAX_TYPES = 100;
const SEARCH_FAILED =
  'The application’s search failed, so only owners that match by id are listed. Its log has the cause.';
const TOO_MANY = `The application’s search found more than the ${PAGE_SIZE} owners listed first. Type more to narrow it.`;

/** Text can be the start of an id, or `type:id` or `type id`; an id may contain either sign. */
function rangesOf(text: string, types: readonly string[]): OwnerRange[] {
  const ranges = new Map(types.map((type) => [type, text]));
  for (const { index } of text.slice(0, 256).matchAll(/[: ]/g)) {
    const type = text.slice(0, index);
    const mayBeUnlisted = types.length === MAX_TYPES && type !== '';
    if (ranges.has(type) || mayBeUnlisted) ranges.set(type, text.slice(index + 1).trim());
  }
  return Array.from(ranges, ([type, prefix]) => ({ type, prefix }));
}

function resume(ranges: OwnerRange[], type: string, afterId: string): OwnerRange[] {
  const index = ranges.findIndex((range) => range.type === type);
  const [first, ...rest] = ranges.slice(Math.max(index, 0));
  return first && index >= 0 ? [{ ...first, afterId }, ...rest] : ranges;
}

function toOwnerLine(
  owner: Ref,
  all: readonly Head[],
  access: LedgerAccess,
  { links, zone }: Visit,
): OwnerLine {
  const heads = all.filter(({ account }) => account.owner.equals(owner));
  return {
    owner: { type: owner.type, name: owner.id, href: links.owner(owner) },
    balances: holdingsOf(heads, access.runtime.settings.wallets, access.nowMs()).map((holding) => ({
      href: links.account(holding),
      amount: money(holding.amount, holding.decimals),
      unit: unitLabel(holding.unit),
    })),
    entries: count(heads.reduce((sum, head) => sum + head.seq, 0)),
    lastAt: heads.length > 0 ? zone.moment(Math.max(...heads.map((head) => head.atMs))) : null,
  };
}

/** The search: owners by their id or through the application, and whatever else the text names. */
@Injectable()
export class OwnersPage implements Page {
  constructor(
    private readonly access: LedgerAccess,
    private readonly directory: DirectoryAccess,
    private readonly finder: EntryFinder,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { access } = this;
    const { links } = visit;
    const [q, type] = [visit.text('q').trim(), visit.text('type')];
    const id = asId(q);
    const transactionId = id && (await findTransactionId(access, id));
    if (transactionId) return { location: links.transaction(transactionId) };

    const types = await access.read((it) => ownerTypes(it, MAX_TYPES));
    const afterType = visit.text('afterType');
    const ranges = resume(rangesOf(q, type ? [type] : types), afterType, visit.text('afterId'));
    const found = await access.read((it) => ownersIn(it, ranges, PAGE_SIZE + 1));
    const byId = found.slice(0, PAGE_SIZE);
    const { others, warning } = await this.search(afterType ? '' : q, type, ranges);
    const owners = [...others, ...byId];
    const heads = await access.read((it) => headsOfOwners(it, owners));

    const last = found.length > PAGE_SIZE ? byId.at(-1) : undefined;
    const next = { q, type, afterType: last?.type, afterId: last?.id };
    const elsewhere = q && !type && !afterType ? await this.finder.find(q, visit) : undefined;
    const body = ownersView({
      finds: elsewhere?.finds,
      searchAll: elsewhere?.isWhole === false ? links.to('owners', { q, all: '1' }) : undefined,
      action: links.to('owners'),
      q,
      type,
      warning,
      types: type && !types.includes(type) ? [...types, type] : types,
      owners: owners.map((owner) => toOwnerLine(owner, heads, access, visit)),
      pager: [
        ...(afterType ? [{ label: 'First page', href: links.to('owners', { q, type }) }] : []),
        ...(last ? [{ label: 'Next page', href: links.to('owners', next) }] : []),
      ],
    });
    return { title: 'Owners', section: 'owners', body };
  }

  /** Leaves out the owners that match by id, which have their place on one of the pages. */
  private async search(
    text: string,
    type: string,
    ranges: readonly OwnerRange[],
  ): Promise<{ others: Ref[]; warning?: string }> {
    const found = await this.directory.search(text);
    if (!found) return { others: [], warning: SEARCH_FAILED };
    const matchesById = (owner: Ref): boolean =>
      ranges.some((range) => range.type === owner.type && owner.id.startsWith(range.prefix));
    const others = found.filter((owner) => (!type || owner.type === type) && !matchesById(owner));
    return {
      others: others.slice(0, PAGE_SIZE),
      warning: others.length > PAGE_SIZE ? TOO_MANY : undefined,
    };
  }
}
