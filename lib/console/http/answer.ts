import type { Readable } from 'node:stream';
import type { CashflowException } from '../../errors';
import { template } from '../views/partials';
import type { Links, Visit } from './visit';

export interface Html {
  readonly status?: number;
  readonly title: string;
  /** The entry of the navigation that the page belongs to. */
  readonly section?: 'overview' | 'owners';
  /** Rendered by a template, so already escaped. */
  readonly body: string;
}

interface Redirect {
  readonly location: string;
}

export interface Download {
  readonly filename: string;
  /** Not called for a HEAD request. */
  readonly open: () => Readable;
}

export type Answer = Html | Redirect | Download;

export interface Page {
  answer(visit: Visit): Promise<Answer>;
}

const problemView = template(`
<section class="card problem">
  <p class="eyebrow">Error <%= it.status %></p>
  <h1><%= it.title %></h1>
  <p><%= it.text %></p>
  <a class="button" href="<%= it.links.to('owners') %>">Find an owner</a>
</section>`);

function problem(status: number, title: string, text: string, links: Links): Html {
  return { status, title, body: problemView({ status, title, text, links }) };
}

export const notFound = (title: string, text: string, links: Links): Html =>
  problem(404, title, text, links);

/** The message of a server fault may quote SQL or a host name, so it goes to the log alone. */
export function failure(error: CashflowException, links: Links): Html {
  const status = error.getStatus();
  if (status < 500) return problem(status, 'This request cannot be shown', error.message, links);
  const text = `Nothing has changed. Try again in a moment; the application's log has the cause (${error.code}).`;
  return problem(status, 'The ledger could not be read', text, links);
}
