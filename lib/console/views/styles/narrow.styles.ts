/** On a phone, each row of a list folds into two columns: what happened, and the figures. */
export const NARROW = `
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
  .top nav { margin: 0 0 0 auto; }
  .top form { width: 100%; }
  input, select, button, .button { height: 2.5rem; }
  input, select { font-size: 1rem; }
  .card > header, .card > .filter, .summary, .chart, .pager, .more, .plan, .equation, .spending h3, summary, details dl { padding-inline: .875rem; }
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
  .plan time { white-space: normal; }
  .steps summary::before { position: static; }
  details dd { margin-bottom: .5rem; }
}
`;
