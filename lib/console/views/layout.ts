import { template } from './partials';

const MARK =
  '<rect width="24" height="24" rx="6" fill="#2f5fd0"/><path d="M6 7.5h12M12 7.5V18M6 12h3M15 15h3" stroke="#fff" stroke-width="2" stroke-linecap="round"/>';
const ICON = `data:image/svg+xml,${encodeURIComponent(
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24">${MARK}</svg>`,
)}`;

/** The frame around the `Html` of every page. */
export const layoutView = template(`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="robots" content="noindex">
  <title><%= it.title %> · Cashflow</title>
  <link rel="icon" href="${ICON}">
  <style><%~ it.styles %></style>
</head>
<body>
  <a class="skip" href="#main">Skip to content</a>
  <header class="top"><div class="wrap">
    <span class="brand"><svg viewBox="0 0 24 24" aria-hidden="true">${MARK}</svg>Cashflow</span>
    <nav aria-label="Console">
      <% for (const [route, label] of [['overview', 'Overview'], ['owners', 'Owners']]) { %>
        <a href="<%= it.links.to(route) %>"
          <% if (it.section === route) { %>aria-current="page"<% } %>><%= label %></a>
      <% } %>
    </nav>
    <form role="search" aria-label="Ledger" action="<%= it.links.to('owners') %>">
      <input type="search" name="q" accesskey="/" autocomplete="off" spellcheck="false"
        aria-label="Find an owner, an order, a key or an id" placeholder="Find an owner, order, key or id">
    </form>
  </div></header>
  <main id="main" class="wrap" tabindex="-1"><%~ it.body %></main>
  <footer class="wrap">This console is read-only. All times are <%= it.timeZone === 'UTC' ? '' : 'in ' %><%= it.timeZone %>.</footer>
  <% if (it.script) { %><script><%~ it.script %></script><% } %>
</body>
</html>`);
