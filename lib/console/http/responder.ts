import { hash } from 'node:crypto';
import { once } from 'node:events';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { finished, pipeline } from 'node:stream/promises';
import { Injectable, Logger } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { CashflowException } from '../../errors';
import { messageOf } from '../../errors/show';
import { Operators } from '../actions/operators';
import { OwnerLookup } from '../owner-directory';
import { isLoading, LOAD_SCRIPT } from '../scans';
import { template, withNames } from '../views/partials';
import { STYLES } from '../views/styles';
import { type Download, failure, type Html, type Page, type Visit } from './visit';

const MARK =
  '<rect width="24" height="24" rx="6" fill="#2f5fd0"/><path d="M6 7.5h12M12 7.5V18M6 12h3M15 15h3" stroke="#fff" stroke-width="2" stroke-linecap="round"/>';
const ICON = `data:image/svg+xml,${encodeURIComponent(
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24">${MARK}</svg>`,
)}`;

/** The frame around the `Html` of every page. */
const layoutView = template(`<!doctype html>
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
      <% for (const [route, label] of [['overview', 'Overview'], ['period', 'Period'], ['account-lists', 'Lists'], ['owners', 'Owners']]) { %>
        <a href="<%= it.links.to(route) %>"
          <% if (it.section === route) { %>aria-current="page"<% } %>><%= label %></a>
      <% } %>
    </nav>
    <form role="search" aria-label="Ledger" action="<%= it.links.to('owners') %>">
      <input type="search" name="q" accesskey="/" autocomplete="off" spellcheck="false"
        aria-label="Find an owner, a reference, a key, an id, or words of a description" placeholder="Owner, reference, key, id or words">
    </form>
  </div></header>
  <main id="main" class="wrap" tabindex="-1">
    <% if (!it.isReadOnly) { %><p id="booked" class="notice good" role="status">The action is booked.</p><% } %>
    <%~ it.body %></main>
  <footer class="wrap"><%= it.isReadOnly ? 'This console is read-only. ' : '' %>All times are <%= it.timeZone === 'UTC' ? '' : 'in ' %><%= it.timeZone %>.</footer>
  <% if (it.script) { %><script><%~ it.script %></script><% } %>
</body>
</html>`);

/** No script runs, and nothing loads but the page's own style sheet and icon. */
const POLICY = [
  "default-src 'none'",
  `style-src 'sha256-${hash('sha256', STYLES, 'base64')}'`,
  'img-src data:',
  "form-action 'self'",
  "base-uri 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** A page with a part that is still loading may run one script, which fetches that part. */
const LOADING_POLICY = `${POLICY}; script-src 'sha256-${hash('sha256', LOAD_SCRIPT, 'base64')}'; connect-src 'self'`;

const HEADERS = {
  'Content-Security-Policy': POLICY,
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'same-origin',
  'Cache-Control': 'no-store',
};

/** Fastify wraps Node's response; Express passes it on as it is. */
interface FastifyReply {
  raw: ServerResponse;
  hijack(): void;
  getHeaders(): OutgoingHttpHeaders;
}

const isFastify = (response: object): response is FastifyReply => 'hijack' in response;
const rawOf = (response: object): ServerResponse =>
  isFastify(response) ? response.raw : (response as ServerResponse);

/** Sends what a page answers, on Express or Fastify. */
@Injectable()
export class Responder {
  private readonly logger = new Logger('CashflowConsole');

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly directory: OwnerLookup,
    private readonly operators: Operators,
  ) {}

  /** An error of the ledger becomes a page. Any other goes to the host's exception filters. */
  async with(page: Page, visit: Visit, response: object): Promise<void> {
    try {
      const answer = await page.answer(visit);
      if ('body' in answer) await this.html(answer, visit, response);
      else if ('open' in answer) await this.download(answer, visit, response);
      else
        await this.send(
          response,
          visit.request.method === 'POST' ? 303 : 302,
          { Location: answer.location },
          '',
        );
    } catch (error) {
      if (!(error instanceof CashflowException)) throw error;
      if (error.getStatus() >= 500) this.logger.error(error.message, error.stack);
      await this.html(failure(error, visit.links), visit, response);
    }
  }

  private async html(page: Html, { links, zone }: Visit, response: object): Promise<void> {
    const body = await withNames(page.body, (owners) => this.directory.names(owners));
    const script = isLoading(body) ? LOAD_SCRIPT : undefined;
    const headers = {
      'Content-Type': 'text/html; charset=utf-8',
      'Content-Security-Policy': script ? LOADING_POLICY : POLICY,
    };
    return this.send(
      response,
      page.status ?? 200,
      headers,
      layoutView({
        ...page,
        body,
        script,
        links,
        styles: STYLES,
        timeZone: zone.name,
        isReadOnly: !this.operators.areOn,
      }),
    );
  }

  private async download(file: Download, visit: Visit, response: object): Promise<void> {
    const name = file.name.filter(Boolean).map((part) => part.slice(0, 50));
    const filename = `${name
      .join('-')
      .replace(/[^\w.-]+/g, '_')
      .slice(0, 200)}.${file.type}`;
    const headers = {
      'Content-Type': `text/${file.type === 'csv' ? 'csv' : 'plain'}; charset=utf-8`,
      'Content-Disposition': `attachment; filename="${filename}"`,
    };
    if (!visit.wantsBody) return this.send(response, 200, headers, '');

    // Until the first rows are read, a failure can still be shown as a page.
    const rows = await file.open();
    await once(rows, 'readable');
    this.setHeaders(response, headers);
    const raw = rawOf(response);
    if (isFastify(response)) {
      response.hijack();
      raw.writeHead(200, response.getHeaders());
    }
    // Not awaited, or a timeout interceptor would end a long download as if it were whole.
    // A failure cuts the connection, which tells the browser that the file is incomplete.
    pipeline(rows, raw).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'ERR_STREAM_PREMATURE_CLOSE') return;
      this.logger.error(`A download was cut short: ${messageOf(error)}`, error.stack);
    });
  }

  private async send(
    response: object,
    status: number,
    headers: Record<string, string>,
    body: string,
  ): Promise<void> {
    this.setHeaders(response, headers);
    this.host.httpAdapter.reply(response, body, status);
    // Fastify would answer a second time if the handler ended before its own hooks had run.
    if (isFastify(response)) await finished(response.raw).catch(() => undefined);
  }

  private setHeaders(response: object, headers: Record<string, string>): void {
    for (const [name, value] of Object.entries({ ...HEADERS, ...headers })) {
      this.host.httpAdapter.setHeader(response, name, value);
    }
  }
}
