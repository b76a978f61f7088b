import { buffer } from 'node:stream/consumers';
import { Direction, ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { engines } from '../support/engines';
import { Line } from '../support/payment-items';
import { type Books, buyer, keepBooks, seller, shop } from './support/books';
import { rowsOf, sectionOf, textOf } from './support/html';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

describe.each(engines)('the pages of the console on $name', (engine) => {
  let served: ServedConsole;
  let books: Books;
  const html = async (route: string, query: Record<string, string> = {}, status = 200) =>
    (await served.get(route, query).expect(status)).text;
  const overview = (query: Record<string, string> = {}) => html('/overview', query);
  const history = async (query: Record<string, string>) =>
    rowsOf(sectionOf(await html('/account', query), 'history'));
  const sides = async (id: string) =>
    rowsOf(sectionOf(await html('/transaction', { id }), 'sides'));

  describe('over a month of books', () => {
    beforeAll(async () => {
      served = await serveConsole({ engine, platform: 'express' });
      books = await keepBooks(served);
    });
    afterAll(() => served.close());

    it('shows the trial balance of each unit, now or at the end of a day', async () => {
      const now = await overview();
      expect(rowsOf(now)).toContainEqual(['credits:spent', '20.00', '140.50', '120.50 Cr']);
      expect(rowsOf(now)).toContainEqual(['fees:gateway', '0.00', '3.20', '3.20 Cr']);
      expect(rowsOf(now)).toContainEqual(['external', '9,000', '0', '9,000 Dr']);
      expect(rowsOf(now)).toContainEqual(['Total', '9,000', '9,000', '0']);
      expect(textOf(now).match(/Balanced/g)).toHaveLength(4);
      expect(rowsOf(sectionOf(now, 'latest'))[0]).toEqual([
        '15 Mar 2026 12:00:00',
        'Hold Archive',
        'user 1',
        '−25.00 credits',
      ]);

      const early = rowsOf(await overview({ at: '2026-03-01' }));
      expect(early).toContainEqual(['Total', '1,230.00', '1,230.00', '0.00']);
      expect(await overview({ at: '2026-02-28' })).toContain('No entries by that day');
      expect(await html('/overview', { at: '2026-02-30' }, 400)).toContain('2026-02-30');
    });

    it.each([
      [{}, ['seller 7', 'shop 1', 'user 1', 'user 2']],
      [{ q: ' 1 ' }, ['shop 1', 'user 1']],
      [{ q: 'user:1' }, ['user 1']],
      [{ q: 'user 2' }, ['user 2']],
      [{ q: '1', type: 'shop' }, ['shop 1']],
      [{ type: 'user' }, ['user 1', 'user 2']],
      [{ q: '%' }, []],
      [{ q: '_' }, []],
    ])('finds owners by %j', async (query, names) => {
      expect(rowsOf(await html('/owners', query)).map(([name]) => name)).toEqual(names);
    });

    it("lists each of an owner's balances", async () => {
      expect(rowsOf(await html('/owners', { q: '1' })).map((row) => row.at(-1))).toEqual([
        '9,000 JPY 15.20 USD',
        '1,235.00 credits −40 tokens',
      ]);
    });

    it('goes from the id of a batch, an entry or a hold to its transaction', async () => {
      const { batchId, deduct, hold } = books;
      const found = (q: string) => served.get('/owners', { q }).expect(302);
      await found(batchId.toUpperCase()).expect('Location', `./transaction?id=${batchId}`);
      await found(deduct.id).expect('Location', `./transaction?id=${deduct.transactionId}`);
      expect(await html('/transaction', { id: hold.id })).toContain('Archive');
    });

    it('explains the balance of a wallet, entry by entry', async () => {
      const page = await html('/account', { ...buyer });
      expect(await served.credits.summary(buyer)).toMatchObject({ balance: 1235, held: 25 });
      expect(textOf(sectionOf(page, 'balance'))).toContain(
        'Balance now 1,235.00 credits On hold 25.00',
      );
      expect(page).toContain(
        'It starts at 1,230.00 and ends at 1,235.00; the lowest point is 1,060.00',
      );
      expect(rowsOf(sectionOf(page, 'grants'))).toEqual([
        ['Loyalty', '1 Jun 2026 00:00:00', '10', '175.00'],
      ]);
      expect(rowsOf(sectionOf(page, 'holds'))).toEqual([
        ['Archive', '1 Apr 2026 00:00:00', '25.00'],
      ]);
      expect(rowsOf(sectionOf(page, 'history'))[2]?.[1]).toMatch(
        /^Captured Render Hold Render −50.00 .* leaves 1,050.00 Release .* \+50.00 .* leaves 1,100.00 Deduct .* −40.00 .* leaves 1,060.00$/,
      );
      expect(rowsOf(sectionOf(page, 'history')).map((row) => row.slice(2))).toEqual([
        ['credits:held', '−25.00', '1,235.00'],
        ['credits:issued', '+200.00', '1,260.00'],
        ['credits:spent', '−40.00', '1,060.00'],
        ['user 2', '−19.50', '1,100.00'],
        ['credits:spent', '+20.00', '1,119.50'],
        ['credits:spent', '−100.50', '1,099.50'],
        ['credits:expired', '−30.00', '1,200.00'],
        ['credits:issued', '+30.00', '1,230.00'],
        ['credits:issued', '+1,200.00', '1,200.00'],
      ]);
    });

    it('shows a named wallet with its own decimals and overdraft', async () => {
      const text = textOf(await html('/account', { ...buyer, wallet: 'tokens' }));
      expect(text).toMatch(
        /Balance now −40 tokens .* Overdraft limit 500 .* No grants .* No open holds/,
      );
    });

    it('explains balance items in one currency, a dropped batch included', async () => {
      expect((await history({ ...shop, currency: 'usd' })).map((row) => row.slice(1))).toEqual([
        ['Drop payment for order 2', 'external', '−5.00', '15.20'],
        ['Item payment for order 2', 'external', '+5.00', '20.20'],
        ['Item Line for order 1', 'seller 7', '−80.00', '15.20'],
        ['Item DisputeFee for order 1 from 20.00 EUR at 1.08', 'external', '−21.60', '95.20'],
        ['Item gateway-fee for order 1', 'fees:gateway', '−3.20', '116.80'],
        ['Item payment for order 1', 'external', '+120.00', '120.00'],
      ]);
      expect((await history({ ...seller }))[0]?.slice(2)).toEqual(['shop 1', '+80.00', '80.00']);
    });

    it.each([
      [{ key: 'order.id', value: '123' }, ['−100.50', '+1,200.00']],
      [{ key: 'order.id', value: '"123"' }, ['−100.50']],
      [{ key: 'order.id', value: '123', from: '2026-03-02' }, ['−100.50']],
      [{ key: 'pages', test: 'gt', value: '9' }, ['−100.50']],
      [{ key: 'pages', test: 'le', value: '2' }, ['+20.00']],
      [{ key: 'pages', test: 'not', value: '2' }, ['−100.50']],
      [{ key: 'tags', test: 'contains', value: 'pdf' }, ['−100.50']],
      [{ key: 'tags', test: 'is' }, ['−100.50']],
      [{ key: 'pages', test: 'set' }, ['+20.00', '−100.50']],
      [{ key: 'order', test: 'unset', to: '2026-03-01' }, ['+30.00']],
      [{ from: '2026-03-05', to: '2026-03-06' }, ['−19.50', '+20.00', '−100.50']],
      [{ key: 'pages', value: 'none' }, []],
      [{ kind: 'add' }, ['+200.00', '+30.00', '+1,200.00']],
      [{ kind: 'deduct' }, ['−40.00', '−100.50']],
      [{ kind: 'refund', key: 'pages' }, ['+20.00']],
      [{ kind: 'hold' }, ['−25.00', '−50.00']],
      [{ kind: 'release' }, ['+50.00']],
      [{ kind: 'spending' }, ['−40.00', '+20.00', '−100.50']],
    ])('filters a history and its download by %j', async (filter, amounts) => {
      expect((await history({ ...buyer, ...filter })).map((row) => row[3])).toEqual(amounts);
      const csv = await html('/history.csv', { ...buyer, ...filter });
      const lines = csv.trim().split('\n').slice(1).reverse();
      const plain = amounts.map((amount) => amount.replace(/[^\d.]/g, ''));
      expect(lines).toEqual(plain.map((amount) => expect.stringContaining(amount) as string));
    });

    it.each([
      [{ value: '1' }, 'Name the metadata key'],
      [{ key: 'a->b', value: '1' }, 'a->b'],
      [{ key: 'pages', test: 'like', value: '1' }, 'is not a test'],
      [{ kind: 'item' }, 'is not a kind of entry'],
      [{ kind: 'constructor' }, 'is not a kind of entry'],
      [{ from: 'yesterday' }, 'Write a date as'],
      [{ from: '2026-03-09', to: '2026-03-01' }, 'Swap the two dates'],
    ])('never skips the faulty filter %j', async (filter, message) => {
      const page = await html('/account', { ...buyer, ...filter }, 400);
      expect(textOf(sectionOf(page, 'history'))).toContain(message);
      expect(rowsOf(sectionOf(page, 'history'))).toEqual([]);
      expect(textOf(await html('/history.csv', { ...buyer, ...filter }, 400))).toContain(message);
    });

    it('downloads the rows that the export writes', async () => {
      const exported = await buffer(served.ledger.export({ format: 'csv', owner: seller }));
      const response = await fetch(`${served.home}/history.csv?type=seller&id=7`, {
        headers: STAFF,
      });
      expect(Buffer.from(await response.arrayBuffer()).toString()).toBe(exported.toString());
    });

    it('shows both sides of a transfer, a capture and a batch', async () => {
      expect(await sides(books.transfer.transactionId)).toEqual([
        ['user 1 Transfer Shared project', '19.50', ''],
        ['user 2 Transfer Shared project', '', '19.50'],
        ['Total in credits', '19.50', '19.50'],
      ]);
      expect(await sides(books.capture.transactionId)).toEqual([
        ['user 1 Release A hold was settled', '', '50.00'],
        ['credits:held', '50.00', ''],
        ['user 1 Deduct Capture of a hold', '40.00', ''],
        ['credits:spent', '', '40.00'],
        ['Total in credits', '90.00', '90.00'],
      ]);
      expect((await sides(books.batchId)).slice(-5)).toEqual([
        ['shop 1 Item DisputeFee', '21.60', ''],
        ['external', '', '21.60'],
        ['shop 1 Item Line', '80.00', ''],
        ['seller 7 Counter Line', '', '80.00'],
        ['Total in USD', '224.80', '224.80'],
      ]);
    });

    it('links a deduct to its refund, a capture to its hold, and a batch to its drop', async () => {
      const related = async (id: string) =>
        rowsOf(sectionOf(await html('/transaction', { id }), 'related')).map((row) => row[1]);
      expect(await related(books.deduct.id)).toEqual(['Refund Given back from a deduct pages 2']);
      expect(await related(books.capture.id)).toEqual(['Hold Render']);

      const [batch, drop] = await served.turnPages(
        '/transaction',
        { id: books.droppedId },
        'See the drop',
      );
      expect(batch).toContain('This batch was dropped on 10 Mar 2026');
      expect(drop).toContain(`href="./transaction?id=${books.droppedId}">See the batch`);
    });

    it.each([
      ['an owner without entries', { type: 'user', id: '9' }, '0.00'],
      ['a wallet that the owner has not used', { ...shop, wallet: 'tokens' }, '0'],
      ['a currency that the owner has not used', { ...shop, currency: 'kwd' }, '0.000'],
    ])('shows an empty account for %s', async (_name, account, zero) => {
      const page = await html('/account', account);
      expect(page).toContain('No entries yet');
      expect(page).toMatch(new RegExp(`>\\s*${zero}\\s*<`));
      expect(page).not.toContain('Download CSV');
    });

    it('says what it could not find', async () => {
      expect(await html('/account', { ...buyer, wallet: 'gems' }, 404)).toContain('gems');
      expect(await html('/history.csv', { ...shop, currency: 'EUR' }, 404)).toContain('EUR');
      expect(await html('/account', {}, 400)).toContain('must be a non-empty string');
      expect(await html('/transaction', { id: 'nope' }, 404)).toContain('No such transaction');
    });
  });

  describe('over a ledger of its own', () => {
    beforeEach(async () => {
      served = await serveConsole({ engine, platform: 'fastify' });
      served.clock.set('2026-03-01T00:00:00Z');
    });
    afterEach(() => served.close());

    it('says that an empty ledger is empty', async () => {
      expect(await overview()).toContain('The ledger is empty');
      expect(await html('/owners')).toContain('No owners yet');
    });

    it('counts an expiry that nobody has written yet', async () => {
      await served.credits.add(buyer, 5, { expiresAt: '2026-03-02' });
      served.clock.set('2026-03-04T00:00:00Z');
      expect(rowsOf(await html('/owners'))[0]?.at(-1)).toBe('0.00 credits');
      const page = await html('/account', { ...buyer });
      expect(page).toContain('It starts at 5.00 and ends at 0.00');
      expect(rowsOf(sectionOf(page, 'history'))[0]?.slice(3)).toEqual(['−5.00', '0.00']);
    });

    it('pages through owners of several types, each once', async () => {
      const ids = Array.from({ length: 30 }, (_, index) => `a${100 + index}`);
      const owners = ['team', 'user'].flatMap((type) => ids.map((id) => ref(type, id)));
      const wallets = [served.credits, served.credits.wallet('tokens')];
      const all = [...owners, ref('user', 'b1'), ref('user', 'A1')];
      await Promise.all(all.flatMap((owner) => wallets.map((wallet) => wallet.add(owner, 1))));

      const pages = (await served.turnPages('/owners', { q: 'a' }, 'Next page')).map(rowsOf);
      expect(pages.map((rows) => rows.length)).toEqual([25, 25, 10]);
      expect(pages.flat().map(([name]) => name)).toEqual(owners.map((it) => `${it.type} ${it.id}`));
    });

    it('pages and samples a long history, and downloads all of it', async () => {
      for (let day = 0; day < 4; day++) {
        await Promise.all(Array.from({ length: 280 }, () => served.credits.add(buyer, 0.5)));
        served.clock.advance(86_400_000);
      }
      const pages = await served.turnPages('/account', { ...buyer }, 'Older');
      const balances = pages.flatMap((page) =>
        rowsOf(sectionOf(page, 'history')).map((it) => it[4]),
      );
      expect(balances).toEqual(Array.from({ length: 1120 }, (_, n) => ((1120 - n) / 2).toFixed(2)));
      expect(pages[0]).toMatch(/It starts at 140.00 and ends at 560.00.*Sampled at even/s);
      expect(await html('/account', { ...buyer, from: '2026-03-04' })).not.toContain('Sampled');
      expect((await html('/history.csv', { ...buyer })).trim().split('\n')).toHaveLength(1121);
    });

    it('pages a large batch, with exact totals of all of it on each page', async () => {
      const items = Array.from({ length: 150 }, (_, index) => {
        const direction = index % 2 ? Direction.Debit : Direction.Credit;
        return new Line(999_999_999_999_999, { direction });
      });
      const batch = await served.balances
        .for(shop)
        .currency('USD')
        .insert(...items)
        .save();
      const pages = await served.turnPages('/transaction', { id: batch.batchId() }, 'Next page');
      const tables = pages.map((page) => rowsOf(sectionOf(page, 'sides')));
      expect(tables.map((rows) => rows.length)).toEqual([201, 101]);
      const total = '1,499,999,999,999,998.50';
      for (const rows of tables) expect(rows.at(-1)).toEqual(['Total in USD', total, total]);
    });

    it('shows a failure of the database as a page, and keeps its cause for the log', async () => {
      await served.credits.add(buyer, 5);
      const { entries } = served.app.get(CashflowRuntime).store.reader.tables;
      await served.app
        .get(DataSource)
        .query(`ALTER TABLE ${entries.render(String)} RENAME COLUMN hash TO gone`);
      for (const route of ['', '/account', '/history.csv']) {
        const text = textOf(await html(route, { ...buyer }, 500));
        expect(text).toContain('The ledger could not be read');
        expect(text).not.toContain('hash');
      }
      expect(served.logged).toEqual(Array(3).fill(expect.stringContaining('hash')));
    });
  });
});
