import type { Link } from './partials';
import { template } from './template';

export const problemView = template<{ status: number; title: string; text: string; next: Link }>(`
<section class="card problem">
  <p class="eyebrow">Error <%= it.status %></p>
  <h1><%= it.title %></h1>
  <p><%= it.text %></p>
  <a class="button" href="<%= it.next.href %>"><%= it.next.label %></a>
</section>`);
