import { PATH_METADATA } from '@nestjs/common/constants';
import { CreditsService } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { ConsoleRoutes } from '../../lib/console/console.routes';
import { stacks } from '../http/serve';
import { type Books, keepBooks, MARKUP, odd, writeMarkup } from './support/books';
import { linksOf, textOf } from './support/html';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

const setups = stacks.flatMap((stack) => ['', 'api/v2'].map((prefix) => ({ ...stack, prefix })));

/** Read off the controller, so that a new route cannot be forgotten here. */
const ROUTES = Object.values(Object.getOwnPropertyDescriptors(ConsoleRoutes.prototype))
  .map(({ value }) => Reflect.getMetadata(PATH_METADATA, value) as string | undefined)
  .flatMap((path) => (path === undefined ? [] : [path === '/' ? '' : `/${path}`]));

const SPENT = { section: 'credits', unit: 'wallet:default', figure: 'spent' };

describe.each(setups)('the console on $engine.name and $platform under "$prefix"', (setup) => {
  let served: ServedConsole;
  let books: Books;
  const queryFor = (route: string): Record<string, string> =>
    ({
      '/transaction': { id: books.batchId },
      '/reference': { type: 'order', id: '1' },
      '/book': { name: 'fees:gateway' },
      '/figure': SPENT,
      '/figure.csv': SPENT,
      '/statement.csv': { type: 'seller', id: '7', currency: 'USD' },
    })[route] ?? { type: 'user', id: '1' };

  beforeAll(async () => {
    served = await serveConsole(setup, { prefix: setup.prefix });
    books = await keepBooks(served);
    await writeMarkup(served);
  });
  afterAll(() => served.close());

  it('refuses each route when the guard does, before it reads anything', async () => {
    expect(ROUTES).toHaveLength(15);
    const log = jest.spyOn(served.app.get(DataSource).logger, 'logQuery');
    for (const route of ROUTES) {
      const { body } = await served.http.get(route).query(queryFor(route)).expect(403);
      expect(body).toEqual({ statusCode: 403, error: 'Forbidden', message: 'Forbidden resource' });
      await served.http.head(route).query(queryFor(route)).set('x-role', 'guest').expect(403);
    }
    expect(log).not.toHaveBeenCalled();
    await served.app.get(CreditsService).balance(odd);
    expect(log).toHaveBeenCalled();
    log.mockRestore();
  });

  it('serves each route to whoever the guard admits, with a strict policy and no caching', async () => {
    for (const route of ROUTES) {
      const { headers } = await served.get(route, queryFor(route)).expect(200);
      expect(headers['content-security-policy']).toMatch(
        /^default-src 'none'; style-src 'sha256-[\w+/=]+'; .*frame-ancestors 'none'$/,
      );
      expect(headers).toMatchObject({
        'cache-control': 'no-store',
        'x-content-type-options': 'nosniff',
      });
      await served.http.head(route).query(queryFor(route)).set(STAFF).expect(200);
    }
  });

  it('takes no method that could change anything', async () => {
    await served.get('/action', { do: 'give', ...queryFor('') }).expect(404);
    for (const route of [...ROUTES, '/action']) {
      for (const method of ['post', 'put', 'patch', 'delete'] as const) {
        await served.http[method](route).set(STAFF).expect(404);
      }
    }
  });

  it('has only links that work, and on no page does text become markup', async () => {
    const queue = new Set([served.home]);
    const showsMarkup = new Set<string>();
    for (const url of queue) {
      const response = await fetch(url, { headers: STAFF });
      const html = await response.text();
      expect([url, response.status]).toEqual([url, 200]);
      if (!response.headers.get('content-type')?.startsWith('text/html')) continue;

      expect(html).not.toMatch(/<img|<script|<%|undefined|NaN/);
      expect(html.match(/<\/title>/g)).toHaveLength(html.match(/<title>/g)!.length);
      if (textOf(html).includes(MARKUP))
        showsMarkup.add(url.slice(served.home.length).split('?')[0]!);
      for (const link of linksOf(html, url)) {
        expect(link.url.startsWith(served.home)).toBe(true);
        // Periods have no end, and the rows behind figures have specs of their own.
        if (!/from=|month=|figure=|kind=/.test(link.url)) queue.add(link.url);
      }
    }
    expect([...showsMarkup].sort()).toEqual([
      '',
      '/account',
      '/account-lists',
      '/book',
      '/overview',
      '/owners',
      '/period',
      '/reference',
      '/transaction',
    ]);
    expect(served.logged).toEqual([]);
  });

  it.each([
    ['/overview', 'at from to'],
    ['/period', 'month to until'],
    ['/figure', 'section unit account figure cursor trail'],
    ['/account-lists', 'list unit type cursor'],
    ['/owners', 'q type cursor'],
    ['/account', 'type id wallet currency from to key test value cursor'],
    ['/transaction', 'id page'],
    ['/reference', 'type id cursor'],
    ['/book', 'name wallet cursor'],
  ])('keeps what %s is asked as text', async (route, names) => {
    for (const name of names.split(' ')) {
      for (const value of [MARKUP, '\0', 'x'.repeat(3000), '__proto__']) {
        const base = route === '/account' ? { key: 'pages', ...queryFor(route) } : queryFor(route);
        const { status, type, text } = await served.get(route, { ...base, [name]: value });
        expect([name, status < 500, type]).toEqual([name, true, 'text/html']);
        expect(text).not.toMatch(/<img|<script|<%/);
      }
    }
  });

  it('gives a browser a page for a mistyped address, with links that work', async () => {
    for (const path of ['/acount', '/a/b/']) {
      const { text } = await served.get(path).accept('text/html').expect(404);
      expect(textOf(text)).toContain('No such page');
      expect(linksOf(text, served.home + path)).toContainEqual({
        label: 'Overview',
        url: `${served.home}/overview`,
      });
      await served.get(path).accept('json').expect(404).expect('Content-Type', /json/);
    }
  });

  it('keeps an id out of the syntax of the download header', async () => {
    const { headers } = await served.get('/history.csv', { ...odd }).expect(200);
    expect(headers['content-disposition']).toMatch(/^attachment; filename="[\w.-]+\.csv"$/);
  });
});
