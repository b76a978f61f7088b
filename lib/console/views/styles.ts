/** Colours, type, the frame of a page, and controls. */
const BASE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --sunken: #f0f2f5; --rule: #e3e6eb; --edge: #c4cad4;
  --text: #181d27; --soft: #5a6374;
  --accent: #2756c5; --accent-tint: #e9effd; --on-accent: #fff;
  --good: #0f6e42; --good-tint: #e1f4e9; --warn: #80520a; --warn-tint: #fcf1d8;
  --bad: #b0261e; --bad-tint: #fdeae8;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, "Liberation Mono", monospace;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --card: #171b23; --sunken: #212632; --rule: #282e3a; --edge: #434c5d;
    --text: #e7eaf0; --soft: #9da7b8;
    --accent: #8db0ff; --accent-tint: #1e2a47; --on-accent: #0f1218;
    --good: #69d39e; --good-tint: #153226; --warn: #ecc272; --warn-tint: #372c14;
    --bad: #ff9b93; --bad-tint: #3e1e1d;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; background: var(--page); color: var(--text); overflow-wrap: anywhere;
  font: .9375rem/1.45 -apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Noto Sans", Arial, sans-serif;
  font-variant-numeric: tabular-nums; -webkit-text-size-adjust: 100%;
}
h1, h2, h3, p, dl, dd, figure, pre, ul { margin: 0; padding: 0; }
h1 { font-size: 1.625rem; line-height: 1.2; letter-spacing: -.015em; }
h1 a { color: var(--soft); font-weight: 400; }
h2, h3 { font-size: 1rem; }
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
code, pre, .book { font: .8125rem/1.5 var(--mono); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
main:focus-visible { outline: 0; }
.skip { position: absolute; top: -4rem; left: .5rem; padding: .5rem 1rem; background: var(--card); border-radius: 6px; }
.skip:focus { top: .5rem; }

.wrap { max-width: 72rem; margin: 0 auto; padding: 0 1.5rem; }
.top { background: var(--card); border-bottom: 1px solid var(--rule); }
.top .wrap { display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 1.5rem; padding-block: .625rem; }
.brand { display: flex; align-items: center; gap: .5rem; font-weight: 700; }
.brand svg { width: 1.5rem; height: 1.5rem; }
.top nav { display: flex; gap: .25rem; margin-right: auto; }
.top nav a { padding: .375rem .75rem; border-radius: 6px; color: var(--soft); }
.top nav a[aria-current] { background: var(--sunken); color: var(--text); }
.top form { width: 20rem; }
main.wrap { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; padding-top: 1.5rem; }
footer.wrap { padding-block: 1.5rem 2rem; color: var(--soft); font-size: .8125rem; }
.heading { display: flex; flex-wrap: wrap; align-items: end; justify-content: space-between; gap: .75rem 1.5rem; }
.heading :is(h1, h2) + p { margin-top: .375rem; color: var(--soft); }
.heading time { margin-right: .75rem; }
.eyebrow { color: var(--soft); font-size: .8125rem; }
.card { min-width: 0; background: var(--card); border: 1px solid var(--rule); border-radius: 10px; overflow: hidden; scroll-margin-top: 1rem; }
.card > header { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: .25rem 1rem; padding: .875rem 1.25rem; }
.card > header p, .more { color: var(--soft); font-size: .8125rem; }
.units { margin-bottom: -1rem; }
.units:has(.card + .card) { columns: 32rem; column-gap: 1rem; }
.units .card { display: inline-block; width: 100%; margin-bottom: 1rem; vertical-align: top; }
.pair { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); align-items: start; gap: 1rem; }
.card > header.next { border-top: 1px solid var(--rule); }

input, select, button, .button {
  height: 2.25rem; padding: 0 .625rem; border: 1px solid var(--edge); border-radius: 6px;
  background: var(--card); color: var(--text); font: inherit; font-size: .875rem;
}
input, select { width: 100%; min-width: 0; }
::placeholder { color: var(--soft); opacity: .85; }
button, .button { display: inline-flex; align-items: center; padding: 0 .875rem; white-space: nowrap; cursor: pointer; }
.button:not(.primary):hover, button:not(.primary):hover { background: var(--sunken); }
.button:hover { text-decoration: none; }
.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); font-weight: 600; }
.filter { display: flex; flex-wrap: wrap; align-items: end; gap: .625rem; }
.card > .filter { padding: 1rem 1.25rem; }
.card > header + .filter { padding-top: 0; }
.filter label { display: grid; gap: .25rem; min-width: 8rem; max-width: 100%; color: var(--soft); font-size: .8125rem; }
.filter .grow { flex: 1 1 8rem; }
.filter .hint { flex-basis: 100%; }
.actions, .pager { display: flex; flex-wrap: wrap; gap: .5rem; }
.task { width: 100%; max-width: 40rem; margin-inline: auto; }
.task .pager { justify-content: start; }
.fields { display: grid; gap: .75rem; padding: 1.25rem; }
.fields label { display: grid; gap: .25rem; font-size: .875rem; }
.fields .check { display: flex; align-items: center; gap: .5rem; }
.check input { flex: none; width: 1.125rem; }
.pager { justify-content: end; }
.pager, .more { padding: .75rem 1.25rem; border-top: 1px solid var(--rule); }
.tabs { display: flex; flex-wrap: wrap; gap: .5rem; }
.tabs a { display: grid; min-width: 7.5rem; padding: .4375rem .875rem; border: 1px solid var(--rule); border-radius: 8px; background: var(--card); color: var(--soft); font-size: .8125rem; }
.tabs b { color: var(--text); font-size: .9375rem; font-weight: 600; }
.tabs a:hover { border-color: var(--edge); text-decoration: none; }
.tabs a[aria-current] { border-color: var(--accent); background: var(--accent-tint); color: var(--accent); }
.segments { display: flex; padding: 2px; border-radius: 8px; background: var(--sunken); font-size: .8125rem; }
.segments a { padding: .3125rem .75rem; border-radius: 6px; color: var(--soft); white-space: nowrap; }
.segments a[aria-current] { background: var(--card); color: var(--text); box-shadow: 0 0 0 1px var(--rule); }
@media print { .top, .filter, .pager, .segments, .button { display: none; } }
`;

/** Tables, figures, the chart, and empty and error states. */
const CONTENT = `
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .875rem; }
th, td { padding: .5625rem .75rem; border-top: 1px solid var(--rule); text-align: left; vertical-align: baseline; }
tr > :first-child { padding-left: 1.25rem; }
tr > :last-child { padding-right: 1.25rem; }
thead th { padding-block: .4375rem; color: var(--soft); font-size: .75rem; font-weight: 600; white-space: nowrap; }
tfoot th, tfoot td { border-top-color: var(--edge); font-weight: 700; }
tbody tr:hover { background: var(--page); }
.num { text-align: right; white-space: nowrap; }
td.num, td.when { width: 1%; }
td.num { padding-left: 1.5rem; }
td.when { text-align: right; }
td.who { width: 12rem; }
time { white-space: nowrap; }
time span, .soft, .unit, .book, .after { color: var(--soft); }
.unit { font-weight: 400; white-space: normal; overflow-wrap: break-word; }
td .unit { display: inline-block; width: 3.5rem; overflow: hidden; text-align: left; text-overflow: ellipsis; vertical-align: bottom; white-space: nowrap; }
.amount.credit { color: var(--good); }
.amount.credit, .amount.debit, .owners .party { font-weight: 600; }
.name { color: var(--text); font-weight: 400; }
.party .name { margin-left: .25rem; }
h1 .name { margin-left: .5rem; }
.owners .amount a { display: block; color: inherit; }
.owners td.num { width: 20%; }
.owners td .unit { width: 4.5rem; }
.what { display: flex; align-items: baseline; gap: .5rem; }
.entry { display: block; color: inherit; }
.entry:hover { text-decoration: none; }
.entry:hover bdi { color: var(--accent); text-decoration: underline; }
.kind, .status { display: inline-block; padding: .0625rem .5rem; border-radius: 5px; background: var(--sunken); color: var(--soft); font-size: .75rem; font-weight: 600; white-space: nowrap; }
.kind { flex: none; min-width: 4.25rem; text-align: center; }
.kind.add, .kind.refund, .kind.available, .good { background: var(--good-tint); color: var(--good); }
.kind.transfer, .kind.item, .kind.counter { background: var(--accent-tint); color: var(--accent); }
.kind.hold, .kind.release { background: var(--warn-tint); color: var(--warn); }
.kind.expire, .kind.reverse, .kind.drop, .status.bad { background: var(--bad-tint); color: var(--bad); }
.notes { display: flex; flex-wrap: wrap; gap: 0 .875rem; margin: .125rem 0 0 4.75rem; list-style: none; font-size: .75rem; }
.notes li > bdi:first-child { color: var(--soft); }
.sides td.num { min-width: 8rem; }
.trial td.num { min-width: 6.5rem; }
.sides td > div { display: grid; grid-template-columns: 12rem minmax(0, 1fr); align-items: baseline; gap: .125rem 1rem; }
.sides .other td { padding-top: 0; border-top: 0; }
.sides tbody tr:hover { background: none; }
.sides td:first-child, .trial td:first-child { min-width: 8rem; }
.trial .book, .money .book { color: inherit; }
.fold td.num { min-width: 6rem; }
.money td.num, #accounts td.num { min-width: 9rem; }
tbody th { font-weight: 400; }
.total > *, .changed td:last-child { font-weight: 700; }
.total > * { border-top-color: var(--edge); }
.part > * { padding-block: 0 .5625rem; border-top: 0; color: var(--soft); }
tr.part > th { padding-left: 2.25rem; }

.summary { display: flex; flex-wrap: wrap; align-items: start; justify-content: space-between; gap: 1rem; padding: 1.125rem 1.25rem; }
.figures { display: flex; flex-wrap: wrap; align-items: start; gap: .75rem 2.5rem; }
.figures dt { color: var(--soft); font-size: .8125rem; }
.figures dd { font-size: 1.125rem; line-height: 2.25rem; }
.figures .main dd { font-size: 1.875rem; font-weight: 700; letter-spacing: -.015em; }
.figures .unit { font-size: 1rem; letter-spacing: 0; line-height: 1; }
.chart { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: .5rem .625rem; padding: .5rem 1.25rem 1rem; color: var(--soft); font-size: .75rem; white-space: nowrap; }
.chart svg { width: 100%; height: 11rem; overflow: visible; }
.chart path { fill: none; vector-effect: non-scaling-stroke; }
.chart .grid { stroke: var(--rule); }
.chart .zero { stroke: var(--edge); }
.chart .area { fill: var(--accent); opacity: .1; }
.chart .line { stroke: var(--accent); stroke-width: 2; stroke-linejoin: round; }
.chart rect { fill: var(--accent); opacity: 0; }
.chart rect:hover { opacity: .15; }
.levels { display: flex; flex-direction: column; justify-content: space-between; line-height: 0; text-align: right; }
.times { grid-column: 2; display: flex; justify-content: space-between; }
.times span { display: flex; justify-content: center; width: 0; }
.times span:first-child { justify-content: flex-start; }
.times span:last-child { justify-content: flex-end; }
.chart figcaption { grid-column: 2; white-space: normal; }

details { border-top: 1px solid var(--rule); font-size: .875rem; }
summary { display: flex; align-items: baseline; gap: .625rem; padding: .625rem 1.25rem; cursor: pointer; }
summary::-webkit-details-marker { display: none; }
summary::before { content: ""; flex: none; width: .375rem; height: .375rem; border: solid var(--soft); border-width: 0 1.5px 1.5px 0; transform: translateY(-1px) rotate(-45deg); }
[open] > summary::before { transform: translateY(-2px) rotate(45deg); }
summary:hover { background: var(--page); }
summary:focus-visible { outline-offset: -2px; }
summary .num { margin-left: auto; }
details dl { display: grid; grid-template-columns: 9rem minmax(0, 1fr); align-items: baseline; gap: .375rem 1rem; padding: .125rem 1.25rem 1rem 2.25rem; }
details dt { color: var(--soft); }
.text, pre { white-space: pre-wrap; }
pre { padding: .625rem .75rem; border-radius: 6px; background: var(--sunken); }
.id { display: inline-block; user-select: all; }

.steps { border: 0; }
.steps summary { position: relative; padding: 0; }
.steps summary::before { position: absolute; top: .5rem; left: -.75rem; }
.steps[open] + .notes { display: none; }
.steps ol { margin: .5rem 0 0; padding: 0 0 0 .75rem; border-left: 2px solid var(--rule); list-style: none; }
.steps ol > li { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 0 .75rem; padding-block: .25rem; }
.steps time, .steps .num.soft, .after small { color: var(--soft); font-size: .75rem; }
.after small { display: block; }
.aside td { padding-block: .3125rem; color: var(--soft); }
.aside .about { font-size: .8125rem; font-style: italic; }
.plan { padding: .75rem 1.25rem; border-top: 1px solid var(--rule); font-size: .875rem; }
.plan h3 { display: inline; margin-right: .75rem; font-size: .875rem; }
.plan p { display: inline; }
.plan p, .plan dt { color: var(--soft); font-size: .8125rem; }
.plan dl { display: grid; grid-template-columns: repeat(5, minmax(0, 2fr)) repeat(2, minmax(10rem, 3fr)); gap: .5rem 1rem; margin-top: .375rem; }

.stack { display: grid; grid-template-columns: minmax(0, 1fr); gap: inherit; }
.stack:not(:has(*)) { display: none; }
#references .more { font-size: .875rem; font-weight: 600; }
.age { color: var(--soft); font-size: .8125rem; }
.equation { display: grid; grid-template-columns: repeat(auto-fit, minmax(7rem, 1fr)); gap: .5rem 1rem; padding: .75rem 1.25rem; border-top: 1px solid var(--rule); }
.equation > :is(:first-child, :last-child) dd { font-weight: 700; }
.spending { display: grid; grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); border-top: 1px solid var(--rule); }
.spending h3 { padding: .75rem 1.25rem; font-size: .875rem; }
.card > header h3 { font-size: 1rem; }
.heading h2 { margin-top: .75rem; font-size: 1.25rem; }
.months td.num, #shares td.num { min-width: 7rem; }

.empty { padding: 1.5rem 1.25rem; border-top: 1px solid var(--rule); text-align: center; }
.empty:first-child { border-top: 0; }
.empty p { max-width: 32rem; margin: .125rem auto 0; color: var(--soft); font-size: .875rem; }
.notice { padding: .75rem 1.25rem; border-radius: 10px; background: var(--warn-tint); color: var(--warn); }
.notice a { color: inherit; text-decoration: underline; }
.notice.bad { background: var(--bad-tint); color: var(--bad); }
.notice.good { background: var(--good-tint); color: var(--good); }
#booked { scroll-margin-top: 10rem; }
#booked:not(:target) { display: none; }
.card .notice { border-radius: 0; }
.problem { display: grid; justify-items: center; gap: .75rem; padding: 3.5rem 1.5rem; text-align: center; }
.problem p { max-width: 36rem; color: var(--soft); }
`;

/** On a phone, each row of a list folds into two columns: what happened, and the figures. */
const NARROW = `
@media (max-width: 60rem) {
  .pair, .spending { grid-template-columns: minmax(0, 1fr); }
  .plan dl { grid-template-columns: repeat(4, minmax(0, 1fr)); }
  td.who { width: 9rem; }
  .what { display: block; }
  .kind { min-width: 0; margin-right: .25rem; }
  .notes { margin-left: 0; }
  .steps ol > li { display: flex; flex-wrap: wrap; }
  .steps ol > li > div, .steps time { flex-basis: 100%; }
  .steps time { order: 1; }
  .steps ol > li > .num { align-self: baseline; }
}
@media (max-width: 48rem) {
  .wrap { padding-inline: .75rem; }
  .top nav { flex-basis: 100%; margin: 0; }
  .top form { width: 100%; }
  input, select, button, .button { height: 2.75rem; }
  .top nav a, .segments a { display: flex; align-items: center; justify-content: center; min-height: 2.75rem; }
  .top nav a { flex: 1; padding-inline: .25rem; }
  .segments a { padding-inline: .375rem; white-space: normal; }
  .actions, .heading .filter { width: 100%; }
  .heading .filter > button { flex: 1 1 100%; justify-content: center; }
  .fold, .fold tbody { display: block; }
  .fold thead { display: none; }
  .fold tr { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: .25rem .75rem; padding: .625rem .875rem; border-top: 1px solid var(--rule); }
  .fold tbody tr > td, #accounts td.num { width: auto; min-width: 0; padding: 0; border: 0; text-align: left; white-space: normal; }
  .fold td:first-child { grid-column: 1 / -1; }
  .fold td[data-label]::before { content: attr(data-label); display: block; color: var(--soft); font-size: .75rem; }
  input, select { font-size: 1rem; }
  .card > header, .card > .filter, .summary, .chart, .pager, .more, .plan, .fields, .equation, .spending h3, summary, details dl { padding-inline: .875rem; }
  tr > :first-child { padding-left: .875rem; }
  tr > :last-child { padding-right: .875rem; }
  td.num { padding-left: .5rem; }
  .filter label, .filter .grow { flex: 1 1 40%; }
  .card .filter > button, .actions, .actions > * { flex: 1 1 40%; justify-content: center; }
  .tabs, .segments { width: 100%; }
  .tabs a { flex: 1; min-width: fit-content; padding-inline: .625rem; }
  .segments a { flex: 1; text-align: center; }
  .figures { column-gap: 2rem; }
  .figures .main { flex-basis: 100%; }
  .figures dd { line-height: 1.3; }
  .times span:nth-child(even), .entries thead, .wide-only { display: none; }
  .months .side { display: table-cell; }
  .entries, .entries tbody { display: block; }
  .entries tr { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: .125rem .75rem; padding: .625rem .875rem; border-top: 1px solid var(--rule); }
  .entries tbody tr > td { width: auto; padding: 0; border: 0; }
  .entries .about { grid-area: 1 / 1; }
  .entries .amount { grid-area: 1 / 2; }
  .entries .when { grid-area: 2 / 1; color: var(--soft); font-size: .8125rem; text-align: left; }
  #holds .when::before { content: "Until "; }
  .entries .after { grid-area: 2 / 2; font-size: .8125rem; }
  .entries .who { grid-area: 3 / 1 / auto / 3; }
  .entries .who:has(.book) { display: none; }
  .owners td.amount { grid-row: 1 / 3; width: auto; }
  .owners tr { grid-template-rows: auto 1fr; }
  .owners td .unit { width: 3.5rem; }
  .sides td.num, .trial td.num, .months td.num, #shares td.num { min-width: 0; }
  .sides td > div { grid-template-columns: minmax(0, 1fr); }
  details dl { grid-template-columns: minmax(0, 1fr); gap: 0; }
  .plan dl { grid-template-columns: repeat(2, minmax(0, 1fr)); }
  .plan time, .fold time { white-space: normal; }
  .steps summary::before { position: static; }
  details dd { margin-bottom: .5rem; }
}
`;

/** Inlined in each page, and allowed by its hash. */
export const STYLES = BASE + CONTENT + NARROW;
