/** Colours, type, the frame of a page, and controls. */
export const BASE = `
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
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 1rem; }

input, select, button, .button {
  height: 2.25rem; padding: 0 .625rem; border: 1px solid var(--edge); border-radius: 6px;
  background: var(--card); color: var(--text); font: inherit; font-size: .875rem;
}
input, select { width: 100%; min-width: 0; }
::placeholder { color: var(--soft); opacity: .85; }
button, .button { display: inline-flex; align-items: center; padding: 0 .875rem; white-space: nowrap; cursor: pointer; }
.button:hover { background: var(--sunken); text-decoration: none; }
.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); font-weight: 600; }
.filter { display: flex; flex-wrap: wrap; align-items: end; gap: .625rem; }
.card > .filter { padding: 1rem 1.25rem; }
.card > header + .filter { padding-top: 0; }
.filter label { display: grid; gap: .25rem; min-width: 8rem; max-width: 100%; color: var(--soft); font-size: .8125rem; }
.filter .grow { flex: 1 1 8rem; }
.actions, .pager { display: flex; gap: .5rem; }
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
