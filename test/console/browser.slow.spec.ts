import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { delimiter, join } from 'node:path';
import type { ExecutionContext } from '@nestjs/common';
import { type Browser, chromium, type Page } from 'playwright-core';
import { type Ref, ref } from 'nestjs-cashflow';
import { sqlite } from '../support/engines';
import { type Books, buyer, keepBooks, MARKUP, odd, writeMarkup } from './support/books';
import { fillUp } from './support/large';
import { serveConsole, type ServedConsole } from './support/serve-console';

const executablePath = (process.env.PATH ?? '')
  .split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find((path) => existsSync(path));

const QUIET = ['--disable-gpu', '--disable-quic', '--disable-background-networking'];

const CLIPPED =
  "[...document.querySelectorAll('.card')].some((it) => it.scrollWidth > it.clientWidth)";

const nameOf = (owner: Ref) => (owner.equals(buyer) ? 'Buyer' : MARKUP + 'W'.repeat(100));
let directory: 'works' | 'fails' | 'hangs' = 'works';
const answer = <Value>(value: Value) =>
  new Promise<Value>((resolve, reject) => {
    if (directory === 'works') resolve(value);
    if (directory === 'fails') reject(new Error('The directory is down.'));
  });
const owners = {
  names: (all: Ref[]) => answer(all.map((it) => (it.type === 'shop' ? null : nameOf(it)))),
  search: (text: string) => answer(text === 'buyer@example.com' ? [buyer] : []),
};
const actions = { actor: () => ref('staff', 'kim') };

const isFocused = (element: { matches(selector: string): boolean }) => element.matches(':focus');

/** The controls that a thumb could miss. */
const SMALL = `[...document.querySelectorAll('button, .button, select, input:not([type=hidden]), nav a')]
  .filter((it) => it.getBoundingClientRect().height < 44).map((it) => it.outerHTML)`;

/** Rests on a cookie, which a browser also sends with another site's form. */
const guard = {
  canActivate(context: ExecutionContext) {
    return context.switchToHttp().getRequest().headers.cookie === 'role=staff';
  },
};

(executablePath ? describe : describe.skip)('the console in Chromium', () => {
  let browser: Browser;
  /** A new page costs a process, so all the tests share one. */
  let page: Page;
  let served: ServedConsole;
  /** Dialogs, breaches of the policy, and requests that leave the console. */
  let complaints: string[] = [];

  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: QUIET });
    page = await browser.newPage();
    page.on('dialog', (dialog) => (complaints.push(dialog.type()), void dialog.dismiss()));
    page.on('console', (it) => /Security Policy/.test(it.text()) && complaints.push(it.text()));
    page.on('request', (it) => it.url().startsWith(served.home) || complaints.push(it.url()));
  });
  afterAll(() => browser.close());

  // A test that takes `width` runs wide on one platform and narrow on the other.
  describe.each([
    ['express', 1280],
    ['fastify', 360],
  ] as const)('on %s', (platform, width) => {
    let books: Books;
    let urls: Record<string, string>;

    async function open(pixels: number = width, role = 'staff') {
      await page.context().addCookies([{ name: 'role', value: role, url: served.origin }]);
      await page.setViewportSize({ width: pixels, height: 800 });
    }
    const link = (name: string | RegExp) => page.getByRole('link', { name }).first();
    const heading = (name: string) => page.getByRole('heading', { level: 1, name }).waitFor();

    beforeAll(async () => {
      served = await serveConsole(
        { engine: sqlite, platform },
        {
          prefix: 'api',
          console: { timeZone: 'Asia/Kathmandu', owners, actions, guards: [guard] },
        },
      );
      books = await keepBooks(served);
      const { credit, batchId } = await writeMarkup(served);
      await served.credits.setLimit(odd, {
        name: MARKUP.slice(0, 40),
        amount: 5,
        every: 'day',
        actor: odd,
      });
      await served.ledger.freeze(odd, { reason: MARKUP, description: MARKUP, actor: odd });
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
        period: at('period', {}),
        rows: at('figure', { section: 'account', unit: 'USD', account: MARKUP, figure: 'debits' }),
        frozen: at('account-lists', { list: 'frozen' }),
        payouts: at('account-lists', { list: 'payout', unit: 'USD', type: 'seller' }),
        action: at('action', { do: 'reverse', entry: credit.id }),
        batch: at('transaction', { id: batchId }),
      };
    });
    afterAll(() => served.close());
    afterEach(() => {
      directory = 'works';
      expect(complaints.splice(0)).toEqual([]);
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
      expect(download.suggestedFilename()).toBe('user-1-credits-pages-gt-5.csv');
      const lines = (await readFile(await download.path(), 'utf8')).trim().split('\n');
      expect(lines.slice(1)).toEqual([expect.stringContaining('Report')]);

      await link('Deduct Report').click();
      await heading('Deduct');
      expect(await page.locator('#details').innerText()).toContain('report-1');
      await link(/^Refund Given/).click();
      await heading('Refund');
    });

    it('can be used with the keyboard alone', async () => {
      await open();
      await page.goto(served.home);
      const focused = () => page.locator(':focus');
      await page.keyboard.press('Tab');
      expect(await focused().innerText()).toBe('Skip to content');
      expect((await focused().boundingBox())?.y).toBeGreaterThanOrEqual(0);
      for (let tab = 0; tab < 5; tab++) await page.keyboard.press('Tab');
      await page.keyboard.type(books.batchId);
      await page.keyboard.press('Enter');
      await heading('Batch');

      await page.keyboard.press('Tab');
      await page.keyboard.press('Enter');
      for (let tab = 0; tab < 2; tab++) await page.keyboard.press('Tab');
      expect(await focused().innerText()).toBe('shop 1');
      await page.keyboard.press('Enter');
      await heading('shop 1');
    });

    it('shows markup as text on every page, which fits a wide window and a phone', async () => {
      await open();
      const isDark = width === 360;
      await page.emulateMedia({ colorScheme: isDark ? 'dark' : 'light' });
      const background = isDark ? 'rgb(15, 18, 24)' : 'rgb(245, 246, 248)';
      for (const [name, url] of Object.entries(urls)) {
        await page.goto(url);
        await page.evaluate(
          "document.querySelectorAll('details').forEach((it) => (it.open = true))",
        );
        for (const pixels of new Set([width, 360])) {
          await page.setViewportSize({ width: pixels, height: 800 });
          const seen: object = await page.evaluate(`({
            showsText: document.querySelector('main').innerText.includes(${JSON.stringify(MARKUP)}),
            elements: document.querySelectorAll('img, script').length,
            pixels: document.documentElement.scrollWidth,
            clipped: ${CLIPPED},
            small: innerWidth < 400 ? ${SMALL} : [],
            background: getComputedStyle(document.body).backgroundColor,
          })`);
          expect({ name, ...seen }).toEqual({
            name,
            showsText: true,
            elements: 0,
            pixels,
            clipped: false,
            small: [],
            background,
          });
        }
      }
    });

    it('shows nothing of the ledger to a visitor whom the guard rejects', async () => {
      await open(width, 'guest');
      const others = ['overview', 'history.csv?type=user&id=1'].map((it) => `${served.home}/${it}`);
      for (const url of [urls.wallet!, urls.action!, ...others]) {
        const response = await page.goto(url);
        expect(response?.status()).toBe(403);
        expect(await response?.json()).toMatchObject({ message: 'Forbidden resource' });
      }
      // Without a page of ours, the browser asks the host for an icon.
      complaints = complaints.filter((url) => url !== `${served.origin}/favicon.ico`);
    });

    it('finds an owner by name, and opens a hold', async () => {
      await open();
      await page.goto(served.home);
      expect(await page.locator('footer').innerText()).toContain('Asia/Kathmandu');
      await page.getByLabel('Find an owner').fill('buyer@example.com');
      await page.keyboard.press('Enter');
      await link('user 1 Buyer').click();
      await heading('user 1 Buyer');

      await page.getByLabel('From', { exact: true }).fill('2026-03-08');
      await page.getByRole('button', { name: 'Filter' }).click();
      await page.waitForURL(/from=2026/);
      expect(await page.locator('#history .amount').allInnerTexts()).toEqual([
        '−25.00',
        '+200.00',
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
    });

    it('leads from an order to a book account', async () => {
      await open();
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

    /** Tabs to the control with this name, as someone without a mouse does. */
    async function tabTo(role: 'link' | 'button' | 'textbox', name: string) {
      const control = await page.getByRole(role, { name, exact: true }).first().elementHandle();
      for (let tabs = 0; !(await control.evaluate(isFocused)); tabs++) {
        expect(tabs).toBeLessThan(60);
        await page.keyboard.press('Tab');
      }
    }
    async function press(role: 'link' | 'button', name: string) {
      await tabTo(role, name);
      await page.keyboard.press('Enter');
    }
    async function downloaded(role: 'link' | 'button', name: string) {
      const [download] = await Promise.all([page.waitForEvent('download'), press(role, name)]);
      return readFile(await download.path(), 'utf8');
    }

    it("leads by keyboard from a month to a figure's rows, and from a list to a statement", async () => {
      await open(360);
      await page.goto(served.home);
      await press('link', 'Period');
      await heading('Mar 2026');
      await press('link', '20.00');
      await heading('Refunded');
      expect(await downloaded('link', 'Download CSV')).toContain('"refund",,20.00');
      await page.goBack();
      await page.getByRole('link', { name: 'Entries as CSV' }).focus();
      expect(await downloaded('link', 'Journal for hledger')).toContain('fees:gateway');

      await page.goto(urls.owners!);
      await press('link', 'Lists');
      await heading('In debt');
      await press('link', 'Ready for a payout');
      await heading('Ready for a payout');
      await page.getByLabel('Wallet or currency').selectOption('USD');
      await press('button', 'Show');
      await page.waitForURL(/unit=USD/);
      await link(/^seller 7/).press('Enter');
      expect(await downloaded('button', 'Download statement')).toContain(
        '2026-03-20,"closing",,,,,80.00',
      );
    });

    it('takes each action by keyboard on a phone, with markup as its reason', async () => {
      await open(360);
      const [{ credits, ledger }, user] = [served, ref('user', 3)];
      const [add, deduct, hold] = [
        await credits.add(user, 50),
        await credits.deduct(user, 8),
        await credits.hold(user, 2),
      ];
      const steps = [
        ['account?type=user&id=3', 'Give credit', '5', 'Balance 40.00 45.00'],
        [`transaction?id=${deduct.id}`, 'Refund', '3', 'Balance 45.00 48.00'],
        [`transaction?id=${add.id}`, 'Reverse', '10', 'Balance 48.00 38.00'],
        [`transaction?id=${hold.id}`, 'Release', '', 'Balance 38.00 40.00'],
        ['account?type=user&id=3', 'Freeze', '', 'Freezes None console-'],
        ['account?type=user&id=3', 'Unfreeze', '', ' None'],
        ['period?month=2026-01', 'Close the period', '', 'Nothing 31 Jan 2026 23:59:59'],
      ] as const;
      for (const [path, action, amount, change] of steps) {
        await page.goto(`${served.home}/${path}#main`);
        await press('link', action);
        await heading(action);
        await page.locator('main').focus();
        if (amount) {
          await tabTo('textbox', 'Amount in credits');
          await page.keyboard.insertText(amount);
        }
        await tabTo('textbox', 'Reason');
        await page.keyboard.insertText(MARKUP);
        await page.keyboard.press('Enter');
        expect((await page.locator('#changes').innerText()).replace(/\s+/g, ' ')).toContain(change);
        expect(await page.locator('form.task').innerText()).toContain(MARKUP);
        expect(await page.evaluate(`[${CLIPPED}, ${SMALL}]`)).toEqual([false, []]);
        await page.locator('main').focus();
        await press('button', 'Confirm');
        await page.getByText('The action is booked.').waitFor();
        expect(await page.locator('img, script').count()).toBe(0);
      }
      const booked = await credits
        .query(user)
        .where('actor', actions.actor())
        .where('description', MARKUP)
        .count();
      expect([booked, await credits.balance(user), await ledger.freezes(user)]).toEqual([
        4,
        40,
        [],
      ]);
      expect(await page.locator('#status').innerText()).toMatch(
        /^Closed on 20 Mar 2026 17:45:00 by staff kim/,
      );
    });

    it("refuses another site's form, with which the browser sends the cookie", async () => {
      const fields = {
        do: 'give',
        type: 'user',
        id: '4',
        amount: '5',
        reason: 'x',
        step: 'confirm',
        key: '0'.repeat(36),
      };
      const inputs = Object.entries(fields).map(
        ([name, value]) => `<input name="${name}" value="${value}">`,
      );
      const other = createServer((_request, response) =>
        response
          .setHeader('Content-Type', 'text/html')
          .end(
            `<form method="post" action="${served.home}/action">${inputs.join('')}<button>Go</button></form>`,
          ),
      );
      await new Promise<void>((listening) => other.listen(0, '127.0.0.1', listening));
      const origin = `http://127.0.0.1:${(other.address() as AddressInfo).port}`;
      try {
        await open();
        await page.goto(origin);
        await page.getByRole('button').click();
        await heading('Sent from another site');
        expect(await served.credits.balance(ref('user', 4))).toBe(0);
        complaints = complaints.filter((url) => !url.startsWith(origin));
      } finally {
        other.close().closeAllConnections();
      }
    });

    it('does without a directory that fails or hangs, and has a page for a mistyped address', async () => {
      await open();
      directory = 'fails';
      await page.goto(`${served.home}/owners?q=buyer@example.com`);
      await page.getByText('The application’s search failed').waitFor();
      directory = 'hangs';
      await page.goto(`${served.home}/account?type=user&id=1`);
      expect(await page.getByRole('heading', { level: 1 }).innerText()).toBe('user 1');
      directory = 'works';
      await page.goto(`${served.home}/acount`);
      await heading('No such page');
    });

    // Last, since it leaves the ledger large.
    it('loads the figures of a large ledger after the page', async () => {
      await fillUp(served);
      await open();
      const response = await page.goto(`${served.home}/overview?from=2026-02-10`);
      expect(await response?.text()).not.toContain('Trial balance');
      await page.getByLabel('Find an owner').fill('half typed');
      await page.getByRole('heading', { name: 'Trial balance' }).waitFor();
      await page.getByText('Read from the journal less than a minute ago.').waitFor();
      expect(await page.getByLabel('Find an owner').inputValue()).toBe('half typed');
      expect(await page.evaluate(CLIPPED)).toBe(false);
    });
  });
});
