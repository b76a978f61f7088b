/** Tables, figures, the chart, and empty and error states. */
export const CONTENT = `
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
.trial .book { color: inherit; }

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
.equation { display: grid; grid-template-columns: repeat(auto-fit, minmax(8rem, 1fr)); gap: .5rem 1rem; padding: .75rem 1.25rem; border-top: 1px solid var(--rule); }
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
.card .notice { border-radius: 0; }
.problem { display: grid; justify-items: center; gap: .75rem; padding: 3.5rem 1.5rem; text-align: center; }
.problem p { max-width: 36rem; color: var(--soft); }
`;
