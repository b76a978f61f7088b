import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import { CashflowException, InvalidDateException } from '../../errors';
import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { checkStorable } from '../../input/text';
import type { Ref } from '../../owners/ref';
import { ITEMS, type Series } from '../reader/console-reader';
import { template } from '../views/partials';
import type { Day, Zone } from '../zone';

export type Section = 'overview' | 'period' | 'account-lists' | 'owners';
type Route =
  | Section
  | 'account'
  | 'transaction'
  | 'reference'
  | 'book'
  | 'figure'
  | 'action'
  | 'history.csv'
  | 'statement.csv'
  | 'period.csv'
  | 'figure.csv'
  | 'period-export';
export type Parameters = Record<string, string | undefined>;

/** The query parameters that name one running balance. */
export function parametersOf({ owner, wallet, currency }: Series): Parameters {
  const which = wallet === ITEMS ? { currency: currency ?? undefined } : { wallet };
  return { type: owner.type, id: owner.id, ...which };
}

/** Links are relative, so they hold under any prefix, also one that a proxy adds. */
export class Links {
  constructor(private readonly base: string) {}

  to(route: Route, parameters: Parameters = {}): string {
    const given = Object.entries(parameters).filter((it): it is [string, string] => !!it[1]);
    const search = new URLSearchParams(given).toString();
    return this.base + route + (search && `?${search}`);
  }

  owner({ type, id }: Ref): string {
    return this.to('account', { type, id });
  }

  account(series: Series): string {
    return this.to('account', parametersOf(series));
  }

  reference({ type, id }: Ref): string {
    return this.to('reference', { type, id });
  }

  /** A name such as `credits:spent` means the default wallet's, unless the address says otherwise. */
  book(name: string, wallet: string, more?: Parameters): string {
    const items = wallet === ITEMS && name.startsWith('credits:') ? '1' : '';
    return this.to('book', { name, wallet, items, ...more });
  }

  transaction(id: string): string {
    return this.to('transaction', { id });
  }
}

/** What Express and Fastify both put on a request. */
export interface Request {
  method: string;
  url: string;
  originalUrl?: string;
  headers: IncomingHttpHeaders;
  body?: unknown;
}

/** One request, read from its URL, so that the host's query parser does not matter. */
export class Visit {
  readonly links: Links;
  readonly wantsBody: boolean;
  private readonly parameters: URLSearchParams;

  private constructor(
    readonly request: Request,
    readonly zone: Zone,
    baseOf: (last: string) => string,
  ) {
    const { method, url, originalUrl } = request;
    const [path = '', ...search] = (originalUrl ?? url).split('?');
    this.links = new Links(baseOf(path.slice(path.lastIndexOf('/') + 1)));
    this.wantsBody = method !== 'HEAD';
    this.parameters = new URLSearchParams(search.join('?'));
  }

  /** A visit to any page but the home page. Express also serves those with a slash at the end. */
  static of(request: object, zone: Zone): Visit {
    return new Visit(request as Request, zone, (last) => (last ? './' : '../'));
  }

  /** A visit to the console's own path, which lies one level above its pages. */
  static ofHome(request: object, zone: Zone): Visit {
    return new Visit(request as Request, zone, (last) => (last ? `./${last}/` : './'));
  }

  /** A visit to an address that lies `depth` folders below the pages. */
  static below(request: object, zone: Zone, depth: number): Visit {
    return new Visit(request as Request, zone, () => `./${'../'.repeat(depth)}`);
  }

  /** Adds the fields of a form that was sent. From then on, they are read like the query's. */
  include(fields: URLSearchParams): void {
    for (const [name, value] of fields) this.parameters.set(name, value);
  }

  /** A query parameter, or '' if it is missing. */
  text(name: string): string {
    return checkStorable(this.parameters.get(name) ?? '', `parameter ${name}`);
  }

  /** A query parameter as a day in the console's time zone, or undefined if it is missing. */
  day(name: string): Day | undefined {
    const text = this.text(name);
    if (!text) return undefined;
    if (!/^\d{4}-\d\d-\d\d$/.test(text)) {
      throw new InvalidDateException(`Write a date as 2026-01-31, not as ${show(text)}.`);
    }
    // Refuses a date such as 30 February.
    toEpochMs(text, 'date');
    return this.zone.day(text);
  }
}

export interface Html {
  readonly status?: number;
  readonly title: string;
  /** The entry of the navigation that the page belongs to. */
  readonly section?: Section;
  /** Rendered by a template, so already escaped. */
  readonly body: string;
}

interface Redirect {
  readonly location: string;
}

export interface Download {
  /** The parts of the file's name. Empty ones are left out. */
  readonly name: readonly string[];
  readonly type: 'csv' | 'journal';
  /** Not called for a HEAD request. */
  readonly open: () => Readable | Promise<Readable>;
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

export function problem(status: number, title: string, text: string, links: Links): Html {
  return { status, title, body: problemView({ status, title, text, links }) };
}

export const notFound = (title: string, text: string, links: Links): Html =>
  problem(404, title, text, links);

/** The message of a mistake in what was asked. Any other error is thrown again. */
export function mistakeOf(error: unknown): string {
  if (error instanceof CashflowException && error.getStatus() < 500) return error.message;
  throw error;
}

/** The message of a server fault may quote SQL or a host name, so it goes to the log alone. */
export function failure(error: CashflowException, links: Links): Html {
  const status = error.getStatus();
  if (status < 500) return problem(status, 'This request cannot be shown', error.message, links);
  const text = `Nothing has changed. Try again in a moment; the application's log has the cause (${error.code}).`;
  return problem(status, 'The ledger could not be read', text, links);
}
