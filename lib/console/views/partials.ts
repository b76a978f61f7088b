import { Eta } from 'eta';
import { Ref } from '../../owners/ref';

/** `<%= %>` escapes. `<%~ %>` does not, and is only for what another template has rendered. */
const eta = new Eta({ autoEscape: true, rmWhitespace: true, autoTrim: false });

/** Compiles a template into a function of the data that it shows as `it`. */
export function template(source: string): (data: object) => string {
  const compiled = eta.compile(source);
  return (data) => eta.render(compiled, data);
}

/** Registers a template for `include(name, data)`, and returns that name. */
export function partial(name: `@${string}`, source: string): string {
  eta.loadTemplate(name, source);
  return name;
}

/**
 * Leaves a slot for the name of the owner with `type` and `id`, which is filled as the page is sent.
 * A user's text cannot fake a slot, since its `<` is escaped.
 */
export const NAME = partial(
  '@name',
  `<!--name <%~ encodeURIComponent(it.type) %>/<%~ encodeURIComponent(it.id) %>-->`,
);
const SLOT = /<!--name [^>]+-->/g;

const nameView = template(`<bdi class="name"><%= it.name %></bdi>`);

function ownerOf(slot: string): Ref {
  const [type = '', id = ''] = slot.slice('<!--name '.length, -'-->'.length).split('/');
  return new Ref(decodeURIComponent(type), decodeURIComponent(id));
}

/** Fills every slot of a page from one call of `namesOf`, which gets each owner once. */
export async function withNames(
  html: string,
  namesOf: (owners: Ref[]) => Promise<string[]>,
): Promise<string> {
  const slots = [...new Set(html.match(SLOT))];
  const names = await namesOf(slots.map(ownerOf));
  const bySlot = new Map(slots.map((slot, index) => [slot, names[index]]));
  return html.replace(SLOT, (slot) => {
    const name = bySlot.get(slot);
    return name ? ` ${nameView({ name })}` : '';
  });
}

/** Shows `at`, a `Moment`. */
export const TIME = partial(
  '@time',
  `<time datetime="<%= it.at.iso %>" title="<%= it.at.iso %>"><%= it.at.day %> <span><%= it.at.time %></span></time>`,
);

/** Shows `party`. `<bdi>` keeps right-to-left text in a name from reordering what is around it. */
export const PARTY = partial(
  '@party',
  `<% if (it.party.href) { %><a class="party" href="<%= it.party.href %>"><bdi><%= it.party.type %></bdi> <bdi><%= it.party.name %></bdi><%~ include('${NAME}', { type: it.party.type, id: it.party.name }) %></a><% } else if (it.party.bookHref) { %><a href="<%= it.party.bookHref %>"><bdi class="book"><%= it.party.name %></bdi></a><% } else { %><bdi class="book"><%= it.party.name %></bdi><% } %>`,
);

/** Shows `heading` and `hint` where a list has no rows. */
export const EMPTY = partial(
  '@empty',
  `<div class="empty"><strong><%= it.heading %></strong><p><%= it.hint %></p></div>`,
);

export interface Link {
  readonly href: string;
  readonly label: string;
}

/** The links of a pager, by their labels. One without an address is left out. */
export const pagerOf = (hrefs: Record<string, string | false | null | undefined>): Link[] =>
  Object.entries(hrefs).flatMap(([label, href]) => (href ? { label, href } : []));

/** Shows `pager`. */
export const PAGER = partial(
  '@pager',
  `<% if (it.pager.length) { %><nav class="pager" aria-label="Pages">
    <% for (const { href, label } of it.pager) { %><a class="button" href="<%= href %>"><%= label %></a><% } %>
  </nav><% } %>`,
);

/** Shows `buttons`, which are links. */
export const BUTTONS = partial(
  '@buttons',
  `<% if (it.buttons.length) { %><div class="actions">
    <% for (const { href, label } of it.buttons) { %><a class="button" href="<%= href %>"><%= label %></a><% } %>
  </div><% } %>`,
);

/** Puts the values of `hidden` in a form. */
export const HIDDEN = partial(
  '@hidden',
  `<% for (const [name, value] of Object.entries(it.hidden)) { if (value) { %><input type="hidden" name="<%= name %>" value="<%= value %>"><% } } %>`,
);

/** Shows the labels of `options` by their values, of which one is `chosen`. */
export const OPTIONS = partial(
  '@options',
  `<% for (const [value, label] of Object.entries(it.options)) { %>
    <option value="<%= value %>" <%= value === it.chosen ? 'selected' : '' %>><%= label %></option>
  <% } %>`,
);

/** A form that asks `action` for other `days`. */
export const DAYS_FORM = partial(
  '@days-form',
  `<form class="filter" action="<%= it.action %>" aria-label="<%= it.label ?? 'Choose the days' %>">
    <%~ include('${HIDDEN}', { hidden: it.hidden ?? {} }) %>
    <label>From <input type="date" name="from" value="<%= it.days.from ?? '' %>"></label>
    <label>To the end of <input type="date" name="to" value="<%= it.days.to ?? '' %>"></label>
    <button><%= it.label ?? 'Show' %></button>
  </form>`,
);

/** Shows a figure's `text`, as a link to its rows if it has an `href`. */
export const FIGURE = partial(
  '@figure',
  `<% if (it.figure.href) { %><a href="<%= it.figure.href %>"><%= it.figure.text %></a><% } else { %><%= it.figure.text %><% } %>`,
);

/** Shows the kind and the text of `row`, an `EntryLine`. */
export const WHAT = partial(
  '@what',
  `<span class="what"><span class="kind <%= it.row.kind %>"><%= it.row.label %></span>
    <bdi class="<%= it.row.described ? '' : 'soft' %>"><%= it.row.text %></bdi></span>`,
);

/** Shows the notes of `row`. */
export const NOTES = partial(
  '@notes',
  `<% if (it.row.notes.length) { %><ul class="notes">
    <% for (const [name, value, href, owner] of it.row.notes) { %><li><bdi><%= name %></bdi>
      <% if (href) { %><a href="<%= href %>"><bdi><%= value %></bdi></a><% } else { %><bdi><%= value %></bdi><% } %><% if (owner) { %><%~ include('${NAME}', { ...owner }) %><% } %></li><% } %>
  </ul><% } %>`,
);

/** Shows `row` as a link to its transaction, with its notes. */
export const ENTRY = partial(
  '@entry',
  `<a class="entry" href="<%= it.row.href %>"><%~ include('${WHAT}') %></a>
  <%~ include('${NOTES}') %>`,
);

/** Shows `entries`, which may be of any accounts. */
export const ENTRIES = partial(
  '@entries',
  `<table class="entries">
    <thead><tr><th>Time</th><th>Entry</th><th>Owner</th><th class="num">Amount</th></tr></thead>
    <tbody><% for (const row of it.entries) { %><tr>
      <td class="when"><%~ include('${TIME}', { at: row.at }) %></td>
      <td class="about"><%~ include('${ENTRY}', { row }) %></td>
      <td class="who"><%~ include('${PARTY}', { party: row.owner }) %></td>
      <td class="num amount <%= row.direction %>"><%= row.amount %> <bdi class="unit"><%= row.unit %></bdi></td>
    </tr><% } %></tbody>
  </table>`,
);

export const BOOK_HEADS =
  '<th class="num wide-only side">Debits</th><th class="num wide-only side">Credits</th><th class="num">Balance</th>';

/** Shows `BookFigures` under those heads, as links if they have `hrefs` and are not zero. */
export const BOOK_CELLS = partial(
  '@book-cells',
  `<% for (const name of ['debits', 'credits', 'balance']) { %><td class="num<%= name === 'balance' ? '' : ' wide-only side' %>">
    <%~ include('${FIGURE}', { figure: { text: it[name], href: /[1-9]/.test(it[name]) && it.hrefs?.[name] } }) %></td><% } %>`,
);
