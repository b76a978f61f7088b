import type { Ref } from '../../owners/ref';
import type { Operators } from '../actions/operators';
import { moneyOf, shorten } from '../format';
import type { Visit } from '../http/visit';
import {
  type AccountDetails,
  type ConsoleReader,
  ITEMS,
  type LedgerEntry,
} from '../reader/console-reader';
import { BUTTONS, NAME, partial, TIME } from '../views/partials';

const MAX_LIMITS = 25;
const MAX_RECORDS = 200;

/** The record that added each reason that the owner is frozen for, as far as it is among the latest. */
async function freezeRecords(reader: ConsoleReader, owner: Ref): Promise<Map<string, LedgerEntry>> {
  const records = reader.list({ owner, wallet: ITEMS, kind: 'controls' });
  let added = new Map<string, LedgerEntry>();
  for (const entry of (await records.page('desc', { limit: MAX_RECORDS })).items.reverse()) {
    const [{ freezes }, before] = [entry.record, added];
    if (freezes) added = new Map(freezes.map((reason) => [reason, before.get(reason) ?? entry]));
  }
  return added;
}

/** The owner's freezes, and that of this wallet alone. */
export async function readFreezes(
  reader: ConsoleReader,
  operators: Operators,
  account: AccountDetails,
  visit: Visit,
): Promise<object[]> {
  const { owner, wallet, state } = account;
  const reasons = await reader.ledger.freezes(owner);
  const isAlone = 'frozenAlone' in state && state.frozenAlone;
  if (reasons.length === 0 && !isAlone) return [];
  const records = await freezeRecords(reader, owner);
  const buttonsFor = await operators.buttons(visit, 'unfreeze');
  const rows = reasons.map((reason) => {
    const record = records.get(reason);
    return {
      reason,
      text: shorten(record?.description ?? '', 160),
      actor: record?.actor,
      at: record && visit.zone.moment(record.atMs),
      buttons: buttonsFor({ ...owner, freeze: reason }),
    };
  });
  return isAlone
    ? [...rows, { text: 'This wallet alone', buttons: buttonsFor({ ...owner, wallet }) }]
    : rows;
}

export const FREEZES = partial(
  '@freezes',
  `<section class="card" id="freezes">
  <header><h2><span class="status bad">Frozen</span></h2><p>Until each of these is lifted</p></header>
  <% for (const { reason, text, actor, at, buttons } of it.freezes) { %><header class="next">
    <div><bdi><%= text %></bdi> <% if (reason) { %><bdi class="book"><%= reason %></bdi><% } %>
      <p><% if (at) { %><%~ include('${TIME}', { at }) %><% } %>
        <% if (actor) { %>by <bdi><%= actor.type %> <%= actor.id %></bdi><%~ include('${NAME}', { ...actor }) %><% } %></p></div>
    <%~ include('${BUTTONS}', { buttons }) %>
  </header><% } %>
</section>`,
);

export async function readLimits(
  reader: ConsoleReader,
  { owner, wallet, decimals }: AccountDetails,
  { zone }: Visit,
): Promise<object | undefined> {
  const all = reader.wallets.includes(wallet)
    ? await reader.credits.wallet(wallet).limits(owner, 'all')
    : [];
  if (all.length === 0) return undefined;
  const rows = all
    .slice(0, MAX_LIMITS)
    .map(({ name, actor, amount, every, used, remaining, resetsAt }) => ({
      name,
      actor,
      amount: `${moneyOf(amount, decimals)} every ${every}`,
      // Each actor has a count of their own under such a limit.
      counts:
        actor === 'each'
          ? undefined
          : { Used: moneyOf(used, decimals), Remaining: moneyOf(remaining, decimals) },
      at: zone.moment(resetsAt.getTime()),
    }));
  return { rows, more: all.length - rows.length };
}

export const LIMITS = partial(
  '@limits',
  `<section class="card" id="limits">
  <header><h2>Spending limits</h2><p>In the present period</p></header>
  <table class="fold">
    <thead><tr><th>For</th><th class="num">Limit</th><th class="num">Used</th><th class="num">Remaining</th><th class="num">Resets</th></tr></thead>
    <tbody><% for (const { name, actor, amount, counts, at } of it.rows) { %><tr>
      <td><% if (actor?.type) { %><bdi><%= actor.type %> <%= actor.id %></bdi><%~ include('${NAME}', { ...actor }) %><% } else { %><%= actor ? 'Each actor' : 'The whole wallet' %><% } %>
        <% if (name !== 'default') { %><bdi class="book"><%= name %></bdi><% } %></td>
      <td class="num" data-label="Limit"><%= amount %></td>
      <% for (const label of ['Used', 'Remaining']) { %><td class="num" data-label="<%= label %>"><%= counts?.[label] ?? 'By actor' %></td><% } %>
      <td class="num" data-label="Resets"><%~ include('${TIME}', { at }) %></td>
    </tr><% } %></tbody>
  </table>
  <% if (it.more) { %><p class="more">And <%= it.more %> more.</p><% } %>
</section>`,
);
