import { sumOf } from '../../money/decimal';
import { money, signedMoney } from '../format';
import type { LedgerEntry } from '../reader/console-reader';
import type { EntryLine } from '../views/entry-line';
import {
  EMPTY,
  ENTRY,
  HIDDEN,
  NOTES,
  OPTIONS,
  PAGER,
  partial,
  PARTY,
  TIME,
  WHAT,
} from '../views/partials';
import type { LineMaker } from './entry-notes';
import { type HistoryRow, isSpread, type SettledHold, stepsOf } from './history-rows';

export interface HistoryLine extends EntryLine {
  /** On a settled hold, the entries that the line adds up. */
  readonly steps?: readonly EntryLine[];
  /** The amount of a settled hold, if the balance of the line below was already lowered by it. */
  readonly heldEarlier?: string;
  /** Shown instead of the entry and its amount, on a line that only explains the balance. */
  readonly aside?: string;
}

function outcomeOf({ release, capture }: SettledHold): string {
  if (capture) return 'Captured';
  return release.deadlineMs ? 'Ran out' : 'Released';
}

/** The time, the other side and the balance are those of the last step. */
function ofSettled(settled: SettledHold, lineOf: LineMaker): HistoryLine {
  const [{ hold }, entries] = [settled, stepsOf(settled)];
  // The line has the hold's own text, so no step needs a note that names it.
  const steps = entries
    .map(lineOf)
    .map((it) => ({ ...it, notes: it.notes.filter(([name, , href]) => name !== 'hold' || !href) }));
  const last = steps.at(-1) as EntryLine;
  const { text, described } = steps.find((step) => step.described) ?? last;
  const notes = new Map(steps.flatMap((it) => it.notes).map((it) => [JSON.stringify(it), it]));
  const net = entries.reduce((sum, entry) => sum + entry.signedAmount, 0n);
  return {
    ...last,
    label: outcomeOf(settled),
    text,
    described,
    notes: [...notes.values()],
    direction: net === 0n ? '' : last.direction,
    amount: signedMoney(net, hold.decimals),
    steps,
    heldEarlier: isSpread(settled) ? money(hold.amount, hold.decimals) : undefined,
  };
}

/** This line shows no amount, since the later lines that settle the holds do. */
function ofHeld(holds: [LedgerEntry, ...LedgerEntry[]], lineOf: LineMaker): HistoryLine {
  const [newest] = holds;
  const sum = money(sumOf(holds), newest.decimals);
  const aside =
    holds.length === 1
      ? `${sum} went on hold, and is settled in a later line`
      : `${sum} went into ${holds.length} holds, which are settled in later lines`;
  return { ...lineOf(newest), aside };
}

export function toHistoryLine(row: HistoryRow, lineOf: LineMaker): HistoryLine {
  if ('entry' in row) return lineOf(row.entry);
  return 'settled' in row ? ofSettled(row.settled, lineOf) : ofHeld(row.held, lineOf);
}

const STEPS = partial(
  '@steps',
  `<details class="steps"><summary><%~ include('${WHAT}') %></summary>
    <ol><% for (const step of it.row.steps) { %><li>
      <div><%~ include('${ENTRY}', { row: step }) %></div>
      <span class="num"><%= step.amount %></span>
      <%~ include('${TIME}', { at: step.at }) %>
      <span class="num soft">leaves <%= step.balance %></span>
    </li><% } %></ol>
  </details><%~ include('${NOTES}') %>`,
);

const LINE = partial(
  '@history-line',
  `<% const { row } = it; %><tr>
    <td class="when"><%~ include('${TIME}', { at: row.at }) %></td>
    <td class="about"><%~ include(row.steps ? '${STEPS}' : '${ENTRY}') %></td>
    <td class="who"><%~ include('${PARTY}', { party: row.counter }) %></td>
    <td class="num amount <%= row.direction %>"><%= row.amount %></td>
    <td class="num after"><%= row.balance %>
      <% if (row.heldEarlier) { %><small><%= row.heldEarlier %> held earlier</small><% } %></td>
  </tr>`,
);

const ASIDE = partial(
  '@history-aside',
  `<tr class="aside">
    <td class="when"><%~ include('${TIME}', { at: it.row.at }) %></td>
    <td class="about" colspan="3"><%= it.row.aside %></td>
    <td class="num after"><%= it.row.balance %></td>
  </tr>`,
);

/** Shows the `filter`, and the `entries` that it keeps or else the `mistake` in it. */
export const HISTORY = partial(
  '@history',
  `<% const { action, self, form, tests, kinds } = it.filter; %>
<section class="card" id="history">
  <header><h2>History</h2>
    <% if (it.entries.length) { %><a class="button" href="<%= it.csv %>">Download CSV</a><% } %></header>
  <form class="filter" action="<%= action %>#history" aria-label="Filter the history" autocomplete="off" autocapitalize="off" spellcheck="false">
    <%~ include('${HIDDEN}', { hidden: self }) %>
    <label>From <input type="date" name="from" value="<%= form.from %>"></label>
    <label>To <input type="date" name="to" value="<%= form.to %>"></label>
    <label>Kind <select name="kind">
      <%~ include('${OPTIONS}', { options: { '': 'Any', ...kinds }, chosen: form.kind }) %>
    </select></label>
    <label class="grow">Metadata key <input name="key" value="<%= form.key %>" placeholder="order.id"></label>
    <label>Test <select name="test">
      <%~ include('${OPTIONS}', { options: tests, chosen: form.test }) %>
    </select></label>
    <label class="grow">Value <input name="value" value="<%= form.value %>"></label>
    <div class="actions"><button class="primary">Filter</button>
      <% if (it.clear) { %><a class="button" href="<%= it.clear %>#history">Clear</a><% } %></div>
  </form>
  <% if (it.mistake) { %>
    <p class="notice bad" role="alert"><%= it.mistake %></p>
  <% } else if (it.entries.length) { %>
    <table class="entries">
      <thead><tr>
        <th>Time</th><th>Entry</th><th>Other side</th><th class="num">Amount</th><th class="num">Balance</th>
      </tr></thead>
      <tbody><% for (const row of it.entries) { %><%~ include(row.aside ? '${ASIDE}' : '${LINE}', { row }) %><% } %></tbody>
    </table>
  <% } else if (it.isEmpty) { %>
    <%~ include('${EMPTY}', { heading: 'No entries yet', hint: 'If you expected some, check the spelling of the owner’s type and id.' }) %>
  <% } else { %>
    <%~ include('${EMPTY}', { heading: 'No entries match', hint: 'Widen the period, choose another kind, or check the spelling of the key and the value.' }) %>
  <% } %>
  <%~ include('${PAGER}') %>
</section>`,
);
