import { Injectable } from '@nestjs/common';
import { refuseValue } from '../../errors/arguments';
import { show } from '../../errors/show';
import { parseMetadata } from '../../input/metadata';
import { leftOf, undoingOf } from '../actions/credit-actions';
import { Operators } from '../actions/operators';
import { count, money, unitLabel } from '../format';
import { type Answer, notFound, type Page, type Visit } from '../http/visit';
import { ConsoleReader, type LedgerEntry, type Transaction } from '../reader/console-reader';
import { conversionOf, explain, toEntryLine } from '../views/entry-line';
import {
  BUTTONS,
  ENTRIES,
  type Link,
  NAME,
  PAGER,
  pagerOf,
  PARTY,
  template,
  TIME,
  WHAT,
} from '../views/partials';
import type { Zone } from '../zone';
import { readLines, undoneNote, undoneOf } from './entry-notes';
import { MAX_RELATED, relatedTo } from './related-entries';

const PAGE_SIZE = 100;
const MAX_GRANTS = 20;

function pageNumberOf(visit: Visit): number {
  const text = visit.text('page') || '1';
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  refuseValue('The page must be a number from 1', text);
}

function titleOf({ kind, label }: LedgerEntry, entries: readonly LedgerEntry[]): string {
  if (kind === 'item' || kind === 'counter') return 'Batch';
  if (kind === 'drop') return 'Drop of a batch';
  const kinds = entries.map((entry) => entry.kind);
  return kinds.includes('release') && kinds.includes('deduct') ? 'Capture' : label;
}

/** Says how a drop or an early release concerns this transaction, with a link to the other one. */
function noticeOf(
  { kind, targetId }: LedgerEntry,
  follower: LedgerEntry | undefined,
  { links, zone }: Visit,
): (Link & { text: string }) | undefined {
  if (targetId && (kind === 'drop' || kind === 'available')) {
    const text =
      kind === 'drop'
        ? 'These entries cancel a batch that was dropped.'
        : 'This moved no money. It concerns the wait of a batch.';
    return { text, label: 'See the batch', href: links.transaction(targetId) };
  }
  if (!follower) return undefined;
  const [{ day }, href] = [zone.moment(follower.atMs), links.transaction(follower.transactionId)];
  if (follower.kind === 'drop') {
    const text = `This batch was dropped on ${day}, and no longer counts.`;
    return { text, label: 'See the drop', href };
  }
  const text = `This batch was made available early, on ${day}.`;
  return follower.wasPending ? { text, label: 'See the entry', href } : undefined;
}

/** A row for the entry, and one for its book account. An owner's side is an entry of its own. */
function sidesOf(entry: LedgerEntry, visit: Visit): object[] {
  const line = toEntryLine(entry, visit);
  const amount = money(entry.amount, entry.decimals);
  const [debit, credit] = entry.direction === 'debit' ? [amount, ''] : ['', amount];
  const own = { party: line.owner, what: line, debit, credit };
  if (line.counter.href || !entry.isMovement) return [own];
  return [own, { party: line.counter, debit: credit, credit: debit }];
}

function totalsOf({ subtotals }: Transaction): object[] {
  const sums = new Map<string, { debit: bigint; credit: bigint; decimals: number }>();
  for (const { unit, decimals, direction, againstBook, amount } of subtotals) {
    const sum = sums.get(unit) ?? { debit: 0n, credit: 0n, decimals };
    sums.set(unit, sum);
    if (againstBook || direction === 'debit') sum.debit += amount;
    if (againstBook || direction === 'credit') sum.credit += amount;
  }
  return Array.from(sums, ([unit, { debit, credit, decimals }]) => ({
    unit: unitLabel(unit),
    debit: money(debit, decimals),
    credit: money(credit, decimals),
    balanced: debit === credit,
  }));
}

function grantsOf({ grants, decimals }: LedgerEntry, zone: Zone): string {
  const lines = grants.slice(0, MAX_GRANTS).map(({ amount, isPlain, priority, expiresAtMs }) => {
    const expiry = expiresAtMs === null ? 'no expiry' : `expiry ${zone.text(expiresAtMs)}`;
    const source = isPlain ? 'plain credit' : `priority ${priority}, ${expiry}`;
    return `${money(amount, decimals)}: ${source}`;
  });
  if (grants.length > MAX_GRANTS) lines.push(`and ${grants.length - MAX_GRANTS} more`);
  return lines.join('\n');
}

/** All that is stored of an entry, with nothing cut short. */
function detailsOf(entry: LedgerEntry, visit: Visit, reader: ConsoleReader): object {
  const { zone } = visit;
  const line = toEntryLine(entry, visit);
  const reference = entry.item?.reference;
  const metadata = parseMetadata(entry.metadata);
  const facts = {
    Item: entry.item?.key,
    Description: entry.description,
    'Effective on': entry.effectiveAtMs !== null && zone.text(entry.effectiveAtMs),
    Paid: Object.entries(entry.revenue.sold ?? {})
      .map(([code, price]) => `${money(price, reader.decimalsOf(code))} ${code}`)
      .join(', '),
    Reference: reference && `${reference.type} ${reference.id}`,
    'Converted from': conversionOf(entry),
    'Balance after': `${line.balance} ${line.unit}`,
    'State after': !entry.isMovement && explain(entry, zone),
    Grants: grantsOf(entry, zone),
    'Booked as pending until': entry.availableAtMs && zone.text(entry.availableAtMs),
    Deadline: entry.deadlineMs && zone.text(entry.deadlineMs),
    'Idempotency key': entry.idempotencyKey,
  };
  return {
    line,
    id: entry.id,
    actor: entry.actor,
    facts: Object.entries(facts).filter(([, value]) => value),
    metadata: Object.keys(metadata).length > 0 ? JSON.stringify(metadata, null, 2) : '',
  };
}

/** A transaction or a batch, with both sides of each entry. */
@Injectable()
export class TransactionPage implements Page {
  constructor(
    private readonly reader: ConsoleReader,
    private readonly operators: Operators,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { links, zone } = visit;
    const id = await this.reader.transactionIdOf(visit.text('id'));
    if (!id) {
      const text = `No transaction, batch, entry or hold has the id ${show(visit.text('id'))}.`;
      return notFound('No such transaction', text, links);
    }

    const transaction = await this.reader.transaction(id, pageNumberOf(visit), PAGE_SIZE);
    const { entries, entryCount, page, follower } = transaction;
    const first = entries[0] as LedgerEntry;
    const related = await relatedTo(this.reader, entries);
    const lineOf = await readLines(this.reader, related, visit);
    // A hold is refunded through its capture.
    const captures = related.filter(
      ({ kind, targetId }) => kind === 'deduct' && targetId === first.id,
    );
    const undoable = [...entries, ...captures];
    const undone = await undoneOf(this.reader, undoable);
    const [offset, pages] = [(page - 1) * PAGE_SIZE, Math.ceil(entryCount / PAGE_SIZE)];
    const at = (to: number): string => links.to('transaction', { id, page: `${to}` });

    const [title, reference] = [titleOf(first, entries), first.item?.reference];
    const body = transactionView({
      title,
      id,
      at: zone.moment(first.atMs),
      buttons: await this.buttonsOf(undoable, visit),
      reference: reference && { ...reference, href: links.reference(reference) },
      notice: noticeOf(first, follower, visit),
      undone: undoable.flatMap((entry) => {
        const amount = undone.get(entry.id);
        return amount ? undoneNote(entry, amount).toReversed().join(' ') : [];
      }),
      sides: entries.flatMap((entry) => sidesOf(entry, visit)),
      totals: totalsOf(transaction),
      range:
        pages > 1 &&
        `Entries ${count(offset + 1)} to ${count(offset + entries.length)} of ${count(entryCount)}. The totals are of all.`,
      pager: pagerOf({
        'Previous page': page > 1 && at(page - 1),
        'Next page': page < pages && at(page + 1),
      }),
      details: entries.map((entry) => detailsOf(entry, visit, this.reader)),
      related: related.slice(0, MAX_RELATED).map(lineOf),
      moreRelated: related.length > MAX_RELATED,
    });
    return { title, body };
  }

  /** The actions that the visitor may take on these entries, while anything is left to undo. */
  private async buttonsOf(entries: readonly LedgerEntry[], visit: Visit): Promise<Link[]> {
    const { reader, operators } = this;
    const buttons: Link[] = [];
    for (const entry of entries) {
      const [action, { id, owner, wallet }] = [undoingOf(entry), entry];
      if (!action || !reader.wallets.includes(wallet)) continue;
      const [button] = (await operators.buttons(visit, action))({ entry: id });
      if (!button) continue;
      const isLeft =
        action === 'release'
          ? (await reader.credits.wallet(wallet).summary(owner)).holds.some((it) => it.id === id)
          : (await leftOf(reader, entry)) > 0n;
      if (isLeft) buttons.push(button);
    }
    return buttons;
  }
}

const transactionView = template(`
<div class="heading"><div>
  <p class="eyebrow">Transaction</p>
  <h1><%= it.title %></h1>
  <p><%~ include('${TIME}') %> <code class="id"><%= it.id %></code>
    <% if (it.reference) { %>for <a href="<%= it.reference.href %>"><bdi><%= it.reference.type %></bdi> <bdi><%= it.reference.id %></bdi></a><% } %></p>
</div><%~ include('${BUTTONS}') %></div>
<% for (const text of it.undone) { %><p class="notice"><%= text %></p><% } %>
<% if (it.notice) { %>
  <p class="notice"><%= it.notice.text %> <a href="<%= it.notice.href %>"><%= it.notice.label %></a></p>
<% } %>
<section class="card" id="sides">
  <header><h2>Both sides</h2>
    <% if (it.totals.every((total) => total.balanced)) { %><span class="status good">Balanced</span>
    <% } else { %><span class="status bad">Out of balance</span><% } %>
    <% if (it.range) { %><p><%= it.range %></p><% } %>
  </header>
  <div class="scroll"><table class="sides">
    <thead><tr><th>Account</th><th class="num">Debit</th><th class="num">Credit</th></tr></thead>
    <tbody><% for (const { party, what, debit, credit } of it.sides) { %><tr class="<%= what ? 'own' : 'other' %>">
      <td><div><%~ include('${PARTY}', { party }) %>
        <% if (what) { %><%~ include('${WHAT}', { row: what }) %><% } %></div></td>
      <td class="num"><%= debit %></td><td class="num"><%= credit %></td>
    </tr><% } %></tbody>
    <tfoot><% for (const { unit, debit, credit } of it.totals) { %><tr>
      <th scope="row">Total in <bdi><%= unit %></bdi></th><td class="num"><%= debit %></td><td class="num"><%= credit %></td>
    </tr><% } %></tfoot>
  </table></div>
  <%~ include('${PAGER}') %>
</section>
<% if (it.related.length) { %>
  <section class="card" id="related">
    <header><h2>Related entries</h2>
      <% if (it.moreRelated) { %><p>There are more than these.</p><% } %></header>
    <%~ include('${ENTRIES}', { entries: it.related }) %>
  </section>
<% } %>
<section class="card" id="details">
  <header><h2>Details</h2></header>
  <% for (const { line, id, actor, facts, metadata } of it.details) { %>
    <details <%= it.details.length <= 2 ? 'open' : '' %>>
      <summary><%~ include('${WHAT}', { row: line }) %>
        <span class="num amount <%= line.direction %>"><%= line.amount %></span></summary>
      <dl>
        <dt>Owner</dt><dd><%~ include('${PARTY}', { party: line.owner }) %></dd>
        <dt>Other side</dt><dd><%~ include('${PARTY}', { party: line.counter }) %></dd>
        <% if (actor) { %><dt>Actor</dt><dd><bdi><%= actor.type %></bdi> <bdi><%= actor.id %></bdi><%~ include('${NAME}', { ...actor }) %></dd><% } %>
        <% for (const [name, value] of facts) { %><dt><%= name %></dt><dd class="text"><%= value %></dd><% } %>
        <dt>Entry id</dt><dd><code class="id"><%= id %></code></dd>
        <% if (metadata) { %><dt>Metadata</dt><dd><pre><%= metadata %></pre></dd><% } %>
      </dl>
    </details>
  <% } %>
</section>`);
