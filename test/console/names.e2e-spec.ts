import { Inject, Injectable, Module, Scope } from '@nestjs/common';
import { type Ref, ref } from 'nestjs-cashflow';
import type { OwnerDirectory } from 'nestjs-cashflow/console';
import { twoEngines, sqlite } from '../support/engines';
import { type Books, buyer, friend, keepBooks, MARKUP, odd, shop } from './support/books';
import { rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole } from './support/serve-console';

const NAMES: Record<string, string> = { 'user:1': 'Buyer', 'user:2': 'Friend', 'shop:1': 'Corner' };

describe.each(twoEngines)('the names of owners on $name', (engine) => {
  let served: ServedConsole;
  let books: Books;
  const [names, search] = [jest.fn(), jest.fn()];
  const html = async (route: string, query: Record<string, string> = {}) =>
    (await served.get(route, query).expect(200)).text;
  const listed = (page: string) => rowsOf(page).map(([owner]) => owner);

  beforeAll(async () => {
    const console = { owners: { names, search } };
    served = await serveConsole({ engine, platform: 'fastify' }, { console });
    books = await keepBooks(served);
  });
  afterAll(() => served.close());
  beforeEach(() => {
    served.logged.length = 0;
    search.mockReset().mockResolvedValue([]);
    names
      .mockReset()
      .mockImplementation((owners: Ref[]) =>
        Promise.resolve(owners.map((it) => NAMES[String(it)])),
      );
  });

  it('shows them on every page, from one call that has each owner once', async () => {
    expect(listed(await html('/owners'))).toEqual([
      'seller 7',
      'shop 1 Corner',
      'user 1 Buyer',
      'user 2 Friend',
    ]);
    expect(rowsOf(sectionOf(await html(''), 'latest'))[0]?.[2]).toBe('user 1 Buyer');
    expect(textOf(await html('/account', { ...buyer }))).toMatch(
      /Owner user 1 Buyer.*user 2 Friend/,
    );
    const transfer = await html('/transaction', { id: books.transfer.transactionId });
    expect(listed(sectionOf(transfer, 'sides'))[1]).toBe('user 2 Friend Transfer Shared project');
    expect(names).toHaveBeenCalledTimes(4);
    expect(names).toHaveBeenLastCalledWith([buyer, friend]);
    expect(search).not.toHaveBeenCalled();
    expect(served.logged).toEqual([]);
  });

  it.each([
    ['<script>"$&$`', '&lt;script&gt;&quot;$&amp;$`'],
    ['<!--name user/2-->', '&lt;!--name user/2--&gt;'],
    ['\u2069\u202Eada\n\0L', 'ada L'],
    ['😀'.repeat(5000), `${'😀'.repeat(59)}…`],
  ])('keeps hostile name %# as short text', async (name, shown) => {
    names.mockResolvedValue([name]);
    expect(await html('/owners', { q: 'user:1' })).toContain(`<bdi class="name">${shown}</bdi>`);
  });

  it('asks for an owner of any spelling, and for none that a text makes up', async () => {
    const owner = ref(odd.type, `--> a/b ${MARKUP}`);
    await html('/account', { ...owner, key: 'a', value: '<!--name user/2-->' });
    expect(names.mock.calls).toEqual([[[owner]]]);
  });

  const faults: [string, () => unknown][] = [
    ['throws', () => JSON.parse('secret') as unknown],
    ['rejects', () => Promise.reject(new Error('secret'))],
    ['gives no list', () => Promise.resolve('secret')],
    ['gives the wrong things', () => Promise.resolve([{ secret: 1 }, 7])],
    ['gives too few', () => Promise.resolve(['secret'])],
  ];

  it.each(faults)('does without a directory that %s', async (_name, fault) => {
    names.mockImplementation(fault);
    search.mockImplementation(fault);
    const page = await html('/owners', { q: '1' });
    expect(listed(page)).toEqual(['shop 1', 'user 1']);
    expect(page).toContain('search failed');
    expect(page).not.toContain('secret');
    expect(served.logged).toEqual([
      expect.stringContaining('owners.search() failed'),
      expect.stringContaining('owners.names() failed'),
    ]);
  });

  it('lists what the search finds with the matches by id, each once', async () => {
    search.mockResolvedValue([friend, buyer, friend, ref('user', 9), shop]);
    const page = await html('/owners', { q: ' 1 ', type: 'user' });
    expect(search.mock.calls).toEqual([['1']]);
    expect(listed(page)).toEqual(['user 2 Friend', 'user 9', 'user 1 Buyer']);
    expect(rowsOf(page)[1]?.[1]).toBe('No entries');
  });

  it('says so when the search finds more than it lists', async () => {
    search.mockResolvedValue(Array.from({ length: 5000 }, (_, index) => ref('team', index)));
    const page = await html('/owners', { q: '@example.com' });
    expect(listed(page)).toHaveLength(25);
    expect(page).toContain('found more than the 25');
  });
});

describe('a directory of owners', () => {
  let served: ServedConsole;
  const on = { engine: sqlite, platform: 'express' } as const;
  const account = async () => textOf((await served.get('/account', { ...buyer }).expect(200)).text);
  afterEach(() => served.close());

  it.each([Scope.DEFAULT, Scope.REQUEST])(
    'can be a class that injects, in scope %d',
    async (scope) => {
      @Module({ providers: [{ provide: 'NAME', useValue: 'Buyer' }], exports: ['NAME'] })
      class PeopleModule {}

      @Injectable({ scope })
      class People implements OwnerDirectory {
        constructor(@Inject('NAME') private readonly name: string) {}
        names(owners: Ref[]) {
          return Promise.resolve(owners.map(() => this.name));
        }
      }

      served = await serveConsole(on, { console: { owners: People, imports: [PeopleModule] } });
      expect(await account()).toContain('user 1 Buyer');
      expect((await served.get('/owners', { q: 'Buyer' }).expect(200)).text).toContain(
        'Nothing matches',
      );
      expect(served.logged).toEqual([]);
    },
  );

  it('is not waited for without end', async () => {
    served = await serveConsole(on, {
      console: { owners: { names: () => new Promise(() => {}) } },
    });
    expect(await account()).toContain('user 1');
    expect(served.logged).toEqual(['owners.names() failed: It took over 3000 ms.']);
  });
});
