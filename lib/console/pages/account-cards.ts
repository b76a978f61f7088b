import { MAX_UNITS } from '../../money/amount';
import { sumOf } from '../../money/decimal';
import { money, shorten } from '../format';
import type { Visit } from '../http/visit';
import type {
  AccountDetails,
  AllowanceRow,
  ConsoleReader,
  Holding,
  PendingState,
  WalletState,
} from '../reader/console-reader';
import { EMPTY, FIGURE, partial, TIME } from '../views/partials';
import { UNNAMED } from '../views/entry-line';
import type { Moment, Zone } from '../zone';
import { type Plan, planAt } from './entry-notes';

const MAX_ROWS = 25;
/** Enough to name the reference of each pending batch that is shown, unless the batches are large. */
const MAX_ENTRIES = 1000;

/** What the account's page shows besides the balance and the history. Each card has a partial below. */
interface Cards {
  figures: { label: string; value: string }[];
  allowances?: object[];
  open?: object;
  pending?: object;
}

/** What a reader knows an allowance by now: the description that set its terms, and its name if it has one. */
export function titleOf(name: string, plans: readonly Plan[], nowMs: number): string {
  const title = planAt(plans, name, nowMs)?.title ?? (name === UNNAMED ? 'Plan' : name);
  return name === UNNAMED || title === name ? title : `${title} (${name})`;
}

function toAllowanceLine(
  allowance: AllowanceRow,
  name: string,
  decimals: number,
  zone: Zone,
): object {
  const { status, every, timeZone, rollover, carried, next } = allowance;
  const shown = (units: bigint): string => money(units, decimals);
  const at = (atMs: number | null): Moment | null => (atMs === null ? null : zone.moment(atMs));
  const remarks = [
    status === 'waiting' && 'Not started yet',
    status === 'running' && carried > 0n && `${shown(carried)} carried over`,
    timeZone !== zone.name && `Periods follow ${timeZone}`,
    next && `Then ${shown(next.amount)} every ${next.every}`,
  ];
  return {
    name,
    remarks: remarks.filter(Boolean),
    amount: shown(allowance.amount),
    period: `Every ${every}`,
    used: shown(allowance.used),
    remaining: shown(allowance.remaining),
    rollover: rollover > 0n ? `Up to ${shown(rollover)}` : 'None',
    renews: at(allowance.renewsAtMs),
    ends: at(allowance.endsAtMs),
  };
}

function walletFigures(state: WalletState, decimals: number): Cards['figures'] {
  const { held, debt, overdraft, lowBalance, frozen } = state;
  const limit = overdraft === MAX_UNITS ? 'No limit' : money(overdraft, decimals);
  return [
    { label: 'On hold', value: money(held, decimals) },
    debt > 0n && { label: 'Debt', value: money(debt, decimals) },
    overdraft > 0n && { label: 'Overdraft limit', value: limit },
    lowBalance !== undefined && { label: 'Low below', value: money(lowBalance, decimals) },
    frozen && { label: 'Spending', value: 'Frozen' },
  ].filter((figure) => figure !== false);
}

async function walletCards(
  reader: ConsoleReader,
  state: WalletState,
  { decimals }: Holding,
  { links, zone }: Visit,
  plans: readonly Plan[],
): Promise<Cards> {
  const nameOf = (name: string): string => titleOf(name, plans, reader.nowMs());
  const [grants, holds] = [state.grants.slice(0, MAX_ROWS), state.holds.slice(0, MAX_ROWS)];
  const ids = [...holds.map(({ id }) => id), ...grants.flatMap(({ origin }) => origin ?? [])];
  const entries = await reader.lookUp('id', ids);
  const textOf = (id: string | undefined, fallback: string): string =>
    shorten(entries.find((entry) => entry.id === id)?.description || fallback, 80);
  return {
    figures: walletFigures(state, decimals),
    allowances: state.allowances
      .filter(({ status }) => status !== 'ended')
      .map((allowance) => toAllowanceLine(allowance, nameOf(allowance.name), decimals, zone)),
    open: {
      grants: grants.map(({ amount, priority, expiresAtMs, origin, allowance }) => ({
        text: allowance === undefined ? textOf(origin, 'Grant') : nameOf(allowance),
        href: allowance === undefined && origin && links.transaction(origin),
        amount: money(amount, decimals),
        priority,
        expiresAt: expiresAtMs === null ? null : zone.moment(expiresAtMs),
      })),
      moreGrants: state.grants.length - grants.length,
      holds: holds.map(({ id, amount, deadlineMs }) => ({
        href: links.transaction(id),
        text: textOf(id, 'Hold'),
        amount: money(amount, decimals),
        deadline: zone.moment(deadlineMs),
      })),
      moreHolds: state.holds.length - holds.length,
    },
  };
}

async function pendingCards(
  reader: ConsoleReader,
  state: PendingState,
  { amount, decimals }: Holding,
  { links, zone }: Visit,
): Promise<Cards> {
  if (state.groups.length === 0) return { figures: [] };
  const [shown, pending] = [state.groups.slice(0, MAX_ROWS), sumOf(state.groups)];
  const ids = shown.map(({ batches }) => batches[0].id);
  const entries = await reader.lookUp('transactionId', ids, MAX_ENTRIES);
  const references = new Map(entries.map((it) => [it.transactionId, it.item?.reference]));
  const batches = shown.map((group) => {
    const [{ id, untilMs }] = group.batches;
    const reference = references.get(id);
    return {
      href: reference ? links.reference(reference) : links.transaction(id),
      text: reference ? shorten(`${reference.type} ${reference.id}`, 80) : 'Batch',
      amount: money(group.amount, decimals),
      until: zone.moment(group.batches.at(-1)?.untilMs ?? untilMs),
    };
  });
  return {
    figures: [
      { label: 'Pending', value: money(pending, decimals) },
      { label: 'Available', value: money(amount - pending, decimals) },
    ],
    pending: {
      batches,
      more: state.groups.length - shown.length,
      rest: money(pending - sumOf(shown), decimals),
    },
  };
}

export function readAccountCards(
  reader: ConsoleReader,
  account: AccountDetails,
  visit: Visit,
  plans: readonly Plan[],
): Promise<Cards> {
  return 'groups' in account.state
    ? pendingCards(reader, account.state, account, visit)
    : walletCards(reader, account.state, account, visit, plans);
}

/** Shows `allowances`. */
export const ALLOWANCES = partial(
  '@allowances',
  `<section class="card" id="allowances">
  <header><h2>Allowances</h2><p>In the present period</p></header>
  <% for (const row of it.allowances) { %><div class="plan">
    <h3><bdi><%= row.name %></bdi></h3>
    <% if (row.remarks.length) { %><p><%= row.remarks.join(' · ') %></p><% } %>
    <dl>
      <div><dt>Amount</dt><dd><%= row.amount %></dd></div>
      <div><dt>Period</dt><dd><%= row.period %></dd></div>
      <div><dt>Used</dt><dd><%= row.used %></dd></div>
      <div><dt>Remaining</dt><dd><%= row.remaining %></dd></div>
      <div><dt>Rollover</dt><dd><%= row.rollover %></dd></div>
      <% for (const [label, at] of [['Renews', row.renews], ['Ends', row.ends]]) { %>
        <div><dt><%= label %></dt><dd><% if (at) { %><%~ include('${TIME}', { at }) %><% } else { %>Never<% } %></dd></div>
      <% } %>
    </dl>
  </div><% } %>
</section>`,
);

export const OPEN_CREDIT = partial(
  '@open-credit',
  `<div class="stack">
  <section class="card" id="grants">
    <header><h2>Grants</h2><p>Spent in this order</p></header>
    <% if (it.grants.length) { %><table class="fold">
      <thead><tr><th>From</th><th>Expires</th><th class="num">Priority</th><th class="num">Remaining</th></tr></thead>
      <tbody><% for (const { text, href, expiresAt, priority, amount } of it.grants) { %><tr>
        <td><bdi><%~ include('${FIGURE}', { figure: { text, href } }) %></bdi></td>
        <td data-label="Expires"><% if (expiresAt) { %><%~ include('${TIME}', { at: expiresAt }) %><% } else { %>Never<% } %></td>
        <td class="num" data-label="Priority"><%= priority %></td><td class="num" data-label="Remaining"><%= amount %></td>
      </tr><% } %></tbody>
    </table><% } else { %>
      <%~ include('${EMPTY}', { heading: 'No grants', hint: 'No credit here has an expiry, a priority or a price.' }) %>
    <% } %>
    <% if (it.moreGrants) { %><p class="more">And <%= it.moreGrants %> more.</p><% } %>
  </section>
  <section class="card" id="holds">
    <header><h2>Open holds</h2><p>Already out of the balance</p></header>
    <% if (it.holds.length) { %><table class="entries">
      <thead><tr><th>For</th><th>Deadline</th><th class="num">Amount</th></tr></thead>
      <tbody><% for (const { href, text, deadline, amount } of it.holds) { %><tr>
        <td class="about"><a href="<%= href %>"><bdi><%= text %></bdi></a></td>
        <td class="when"><%~ include('${TIME}', { at: deadline }) %></td><td class="num amount"><%= amount %></td>
      </tr><% } %></tbody>
    </table><% } else { %>
      <%~ include('${EMPTY}', { heading: 'No open holds', hint: 'Nothing is waiting to be captured or released.' }) %>
    <% } %>
    <% if (it.moreHolds) { %><p class="more">And <%= it.moreHolds %> more.</p><% } %>
  </section>
</div>`,
);

export const PENDING = partial(
  '@pending',
  `<section class="card" id="pending">
  <header><h2>Pending</h2><p>In the balance, but not available yet</p></header>
  <table class="entries">
    <thead><tr><th>For</th><th>Available from</th><th class="num">Pending</th></tr></thead>
    <tbody><% for (const { href, text, until, amount } of it.batches) { %><tr>
      <td class="about"><a href="<%= href %>"><bdi><%= text %></bdi></a></td>
      <td class="when"><%~ include('${TIME}', { at: until }) %></td><td class="num amount"><%= amount %></td>
    </tr><% } %></tbody>
  </table>
  <% if (it.more) { %><p class="more">And <%= it.rest %> in <%= it.more %> more.</p><% } %>
</section>`,
);
