import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import type { Ref } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { type Books, buyer, keepBooks, MARKUP, odd, writeMarkup } from './support/books';
import { fillUp } from './support/large';
import { serveConsole, type ServedConsole, STAFF } from './support/serve-console';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find((path) => existsSync(path));

const QUIET = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];

const CLIPPED =
  "[...document.querySelectorAll('.card')].some((it) => it.scrollWidth > it.clientWidth)";

const nameOf = (owner: Ref) => (owner.equals(buyer) ? 'Buyer' : MARKUP + 'W'.repeat(100));
const owners = {
  names: (all: Ref[]) => Promise.resolve(all.map((it) => (it.type === 'shop' ? null : nameOf(it)))),
  search: (text: string) => Promise.resolve(text === 'buyer@example.com' ? [buyer] : []),
};

(executablePath ? describe : describe.skip)('the console in Chromium', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: QUIET });
  });
  afterAll(() => browser.close());

  describe.each(['express', 'fastify'] as const)('on %s', (platform) => {
    let served: ServedConsole;
    let books: Books;
    let urls: Record<string, string>;
    let page: Page;
    /** Dialogs, breaches of the policy, and requests that leave the console. */
    let complaints: string[];

    async function open(options: BrowserContextOptions = {}) {
      page = await browser.newPage({ extraHTTPHeaders: STAFF, ...options });
      complaints = [];
      page.on('dialog', (dialog) => (complaints.push(dialog.type()), void dialog.dismiss()));
      page.on('console', (it) => /Security Policy/.test(it.text()) && complaints.push(it.text()));
      page.on('request', (it) => it.url().startsWith(served.home) || complaints.push(it.url()));
    }
    const link = (name: string | RegExp) => page.getByRole('link', { name }).first();
    const heading = (name: string) => page.getByRole('heading', { level: 1, name }).waitFor();

    beforeAll(async () => {
      served = await serveConsole(
        { engine: sqlite, platform },
        { prefix: 'api', console: { timeZone: 'Asia/Kathmandu', owners } },
      );
      books = await keepBooks(served);
      const { credit, batchId } = await writeMarkup(served);
      const at = (route: string, query: Record<string, string>) =>
        `${served.home}/${route}?${new URLSearchParams(query).toString()}`;
      urls = {
        home: served.home,
        owners: at('owners', {}),
        wallet: at('account', { ...odd }),
        items: at('account', { ...odd, currency: 'USD' }),
        search: at('owners', { q: MARKUP }),
        reference: at('reference', { ...odd }),
        book: at('book', { name: MARKUP }),
        transaction: at('transaction', { id: credit.transactionId }),
        batch: at('transaction', { id: batchId }),
      };
    });
    afterAll(() => served.close());
    afterEach(async () => {
      await page.context().close();
      expect(complaints).toEqual([]);
    });

    it('leads from the overview to an owner, a filtered download and a transaction', async () => {
      await open();
      await page.goto(served.home);
      await heading('Overview');
      await link('Owners').click();
      await page.getByLabel('Start of an id').fill('1');
      await page.getByLabel('Type').selectOption('user');
      await page.getByRole('button', { name: 'Search' }).click();
      await page.waitForURL(/q=1&type=user/);
      await link('user 1').click();
      await page.getByRole('img', { name: /ends at 1,235.00/ }).waitFor();

      await page.getByLabel('Metadata key').fill('pages');
      await page.getByLabel('Test').selectOption('gt');
      await page.getByLabel('Value').fill('5');
      await page.keyboard.press('Enter');
      await page.waitForURL(/key=pages/);
      expect(await page.locator('#history .amount').allInnerTexts()).toEqual(['−100.50']);

      const [download] = await Promise.all([
        page.waitForEvent('download'),
        link('Download CSV').click(),
      ]);
      expect(download.suggestedFilename()).toBe('user-1-credits.csv');
      const lines = (await readFile(await download.path(), 'utf8')).trim().split('\n');
      expect(lines.slice(1)).toEqual([expect.stringContaining('Report')]);

      await link('Deduct Report').click();
      await heading('Deduct');
      expect(await page.locator('#details').innerText()).toContain('report-1');
      await link(/^Refund/).click();
      await heading('Refund');
    });

    it('can be used with the keyboard alone', async () => {
      await open();
      await page.goto(served.home);
      const focused = () => page.locator(':focus');
      await page.keyboard.press('Tab');
      expect(await focused().innerText()).toBe('Skip to content');
      expect((await focused().boundingBox())?.y).toBeGreaterThanOrEqual(0);
      for (let tab = 0; tab < 3; tab++) await page.keyboard.press('Tab');
      await page.keyboard.type(books.batchId);
      await page.keyboard.press('Enter');
      await heading('Batch');

      await page.keyboard.press('Tab');
      await page.keyboard.press('Enter');
      await page.keyboard.press('Tab');
      expect(await focused().innerText()).toBe('shop 1');
      await page.keyboard.press('Enter');
      await heading('shop 1');
    });

    it.each([
      ['wide', 1280, 'light', 'rgb(245, 246, 248)'],
      ['narrow', 360, 'dark', 'rgb(15, 18, 24)'],
    ] as const)(
      'shows markup as text on every %s page, which fits',
      async (_, width, colorScheme, background) => {
        await open({ viewport: { width, height: 800 }, colorScheme });
        for (const [name, url] of Object.entries(urls)) {
          await page.goto(url);
          for (const line of await page.locator('#history summary').all()) await line.click();
          expect({
            name,
            showsText: (await page.locator('main').innerText()).includes(MARKUP),
            elements: await page.locator('img, script').count(),
            width: await page.evaluate('document.documentElement.scrollWidth'),
            clipped: await page.evaluate(CLIPPED),
            background: await page.evaluate('getComputedStyle(document.body).backgroundColor'),
          }).toEqual({ name, showsText: true, elements: 0, width, clipped: false, background });
        }
      },
    );

    it('shows nothing of the ledger to a visitor whom the guard rejects', async () => {
      await open({ extraHTTPHeaders: {} });
      const others = ['overview', 'history.csv?type=user&id=1'].map((it) => `${served.home}/${it}`);
      for (const url of [...Object.values(urls), ...others]) {
        const response = await page.goto(url);
        expect(response?.status()).toBe(403);
        expect(await response?.json()).toMatchObject({ message: 'Forbidden resource' });
      }
      // Without a page of ours, the browser asks the host for an icon.
      complaints = complaints.filter((url) => url !== `${served.origin}/favicon.ico`);
    });

    it.each([1280, 360])(
      'finds an owner by name, and opens a hold, at %d pixels',
      async (width) => {
        await open({ viewport: { width, height: 800 } });
        await page.goto(served.home);
        expect(await page.locator('footer').innerText()).toContain('Asia/Kathmandu');
        await page.getByLabel('Find an owner').fill('buyer@example.com');
        await page.keyboard.press('Enter');
        await link('user 1 Buyer').click();
        await heading('user 1 Buyer');

        await page.getByLabel('Kind').selectOption('Hold');
        await page.getByRole('button', { name: 'Filter' }).click();
        await page.waitForURL(/kind=hold/);
        expect(await page.locator('#history .amount').allInnerTexts()).toEqual([
          '−25.00',
          '−40.00',
        ]);
        const steps = page.locator('#history ol > li:visible');
        expect(await steps.count()).toBe(0);
        await page.locator('#history summary').press('Enter');
        expect(await steps.count()).toBe(3);
        expect(await steps.first().innerText()).toContain('8 Mar 2026 17:45:00');
        expect(await page.evaluate(CLIPPED)).toBe(false);
        await link('Deduct Capture of a hold').click();
        await heading('Capture');
      },
    );

    it.each([1280, 360])('leads from an order to a book account at %d pixels', async (width) => {
      await open({ viewport: { width, height: 800 } });
      await page.goto(served.home);
      await page
        .getByRole('img', { name: /Spending by the day/ })
        .first()
        .waitFor();
      await page.getByLabel('Find an owner').fill('order:1');
      await page.keyboard.press('Enter');
      await link('order 1').click();
      await heading('order 1');
      await link('fees:gateway').click();
      await heading('fees:gateway');
      expect(await page.locator('.months td:visible').last().innerText()).toBe('3.20 Cr');
    });

    // Last, since it leaves the ledger large.
    it.each([1280, 360])(
      'loads the figures of a large ledger after the page at %d pixels',
      async (width) => {
        if (width === 1280) await fillUp(served);
        await open({ viewport: { width, height: 800 } });
        const response = await page.goto(
          `${served.home}/overview?from=2026-02-${width === 1280 ? 10 : 11}`,
        );
        expect(await response?.text()).not.toContain('Trial balance');
        await page.getByLabel('Find an owner').fill('half typed');
        await page.getByRole('heading', { name: 'Trial balance' }).waitFor();
        await page.getByText('Read from the journal less than a minute ago.').waitFor();
        expect(await page.getByLabel('Find an owner').inputValue()).toBe('half typed');
        expect(await page.evaluate(CLIPPED)).toBe(false);
      },
    );
  });
});
