import { partial } from './template';

const MARK = 'data-loading';

export const isLoading = (html: string): boolean => html.includes(`<div ${MARK} `);

/** Asks for the page again until each part that was loading is there, and puts it in place. */
export const LOAD_SCRIPT = `(async () => {
  for (let ms = 300; document.querySelector('[${MARK}]'); ms = Math.min(ms * 1.5, 5000)) {
    await new Promise((wake) => setTimeout(wake, ms));
    const response = await fetch(location.href);
    if (!response.ok) return;
    const page = new DOMParser().parseFromString(await response.text(), 'text/html');
    for (const part of document.querySelectorAll('[${MARK}]')) {
      const next = page.getElementById(part.id);
      if (!next) part.remove();
      else if (!next.hasAttribute('${MARK}')) part.replaceWith(next);
    }
  }
})();`;

/** Shows the value of `scanned` through the partial `view`, with its age, in a part called `id`. */
export const SCANNED = partial(
  '@scanned',
  `<% const { value, ageMs, isLoading, hasFailed } = it.scanned; const minutes = Math.floor(ageMs / 60000) %>
<div <%= isLoading ? '${MARK} ' : '' %>id="<%= it.id %>" class="stack">
  <% if (hasFailed) { %><p class="notice bad" role="status">The journal could not be read. The application’s log has the cause. <a href="">Try again</a></p>
  <% } else if (isLoading && !value) { %><p class="notice" role="status">The journal is large, and is being read. This part appears when it is done. <a href="">Look again</a></p><% } %>
  <% if (ageMs !== undefined) { %><p class="age">Read from the journal <%= minutes < 1 ? 'less than a minute' : minutes === 1 ? 'a minute' : minutes + ' minutes' %> ago.<%= isLoading ? ' It is being read again.' : '' %></p><% } %>
  <% if (value) { %><%~ include(it.view, value) %><% } %>
</div>`,
);
