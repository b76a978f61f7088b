/* eslint-disable @typescript-eslint/no-unsafe-call, @typescript-eslint/no-unsafe-return -- the pages' functions are untyped here */
import * as fs from 'node:fs';
import { join } from 'node:path';
import { type IfShort, ref } from 'nestjs-cashflow';
import { CREDIT_KINDS, KINDS } from '../../lib/kinds';
import { outcomeOf, times } from '../support/outcomes';
import { root, textOf } from './pages';
import { usePage } from './run-page';

const user = ref('user', 1);
const WEEK_MS = 7 * 24 * 3_600_000;
const IF_SHORT: IfShort[] = ['refuse', 'partial', 'debt'];

/** The body of the first table under a heading. */
function tableUnder(page: string, heading: string) {
  const [, section = ''] = textOf(page).split(`# ${heading}\n`);
  const [table = ''] = /(^\|.*\n)+/m.exec(section) ?? [];
  const rows = table.trim().split('\n').slice(2);
  expect(rows).not.toEqual([]);
  return rows.map((row) =>
    row
      .slice(1, -1)
      .split('|')
      .map((cell) => cell.trim()),
  );
}

const codeIn = (cell = '') => [...cell.matchAll(/`'?(\w+)'?`/g)].map(([, name = '']) => name);
const toNumber = (cell = '') => Number(cell.replace('−', '-'));
const twiceAtOnce = <T>(call: () => Promise<T>) => Promise.all(times(2, call));

describe('the page on credits', () => {
  const page = usePage('docs/credits.md');

  it('lists every kind of entry, with its types and events', () => {
    const rows = tableUnder('docs/credits.md', 'Entries');
    const listed = rows.map(([kind, type, , events]) => ({
      kind: codeIn(kind)[0],
      types: codeIn(type),
      events: codeIn(events)
        .flatMap((name) => /^Credits(\w+)/.exec(name)?.[1]?.toLowerCase() ?? [])
        .sort(),
    }));
    const actual = Object.entries(KINDS).map(([kind, it]) => ({
      kind,
      types: it.isRecord ? [] : ['credit', 'debit'].filter((type) => type in it),
      events: [it.credit, it.debit].filter(Boolean).sort(),
    }));
    expect(new Set(listed)).toEqual(new Set(actual));
    expect(listed.slice(0, 8).map(({ kind }) => kind)).toEqual(CREDIT_KINDS);
  });

  it('has a first example that can be repeated', async () => {
    expect(await twiceAtOnce(() => page.code.example(page.credits))).toEqual([67.5, 67.5]);
  });

  it('pays once for a booking that costs more than its lapsed hold, and refunds once', async () => {
    const { credits, code, clock } = page;
    await credits.add(user, 10);
    const hold = await code.book(credits, user, 'b', new Date('2030-01-16'));
    clock.set('2030-01-17');
    const [deduct] = await twiceAtOnce(() => code.complete(credits, user, hold.id, 12));
    expect(await credits.balance(user)).toBe(-2);
    await twiceAtOnce(() => code.giveBack(credits, deduct, 5, 't'));
    expect(await credits.balance(user)).toBe(3);
  });
});

describe('the page on debt', () => {
  const page = usePage('docs/debt.md');
  const addForAWeek = (amount: number) =>
    page.credits.add(user, amount, { expiresAt: page.clock.now().getTime() + WEEK_MS });

  async function follow(heading: string, steps: (() => unknown)[]) {
    const seen = [];
    for (const step of steps) {
      await step();
      const { balance, grants } = await page.credits.summary(user);
      const expiring = grants.reduce((sum, grant) => sum + grant.remaining, 0);
      seen.push([balance, expiring, Math.max(0, expiring - balance)]);
    }
    const rows = tableUnder('docs/debt.md', heading);
    expect(seen).toEqual(rows.map((cells) => cells.slice(1).map(toNumber)));
  }

  it('has the balance that each ifShort leaves', async () => {
    for (const [option, , balance] of tableUnder('docs/debt.md', 'When the credit is short')) {
      const ifShort = codeIn(option)[0] as IfShort;
      const owner = ref('user', ifShort);
      await page.credits.add(owner, 10);
      await outcomeOf(page.credits.deduct(owner, 12, { ifShort }));
      expect(await page.credits.balance(owner)).toBe(toNumber(balance));
    }
  });

  it('has the figures of a debt below the floor', async () => {
    const { credits, clock } = page;
    const purchase = await credits.add(user, 100);
    await follow('A debt below the floor', [
      () => credits.deduct(user, 80),
      () => credits.reverse(user, purchase.id, { ifShort: 'debt' }),
      () => expect(credits.deduct(user, 1)).rejects.toMatchObject({ status: 402 }),
      () => addForAWeek(50),
      () => clock.advance(WEEK_MS),
      () => credits.setAllowance(user, { amount: 100, every: 'month' }),
    ]);
  });

  it('has the figures of a debt within an overdraft', async () => {
    const { credits, clock } = page;
    await credits.setControls(user, { overdraftLimit: 100 });
    await follow('A debt within an overdraft', [
      () => credits.deduct(user, 100),
      () => addForAWeek(150),
      () => credits.deduct(user, 30),
      () => clock.advance(WEEK_MS),
      () => credits.add(user, 60),
      () => addForAWeek(150),
      () => credits.setControls(user, { overdraftLimit: 0 }),
      () => credits.deduct(user, 10),
    ]);
  });
});

describe('the page on reversals', () => {
  const page = usePage('docs/reversals.md');
  const buy = () => page.credits.add(user, 1000, { idempotencyKey: 'payment:p' });

  it('says what the reversal of a spent add takes of a later one', async () => {
    const { credits } = page;
    const detailsOf = (cell = '') => (cell === 'A grant' ? { expiresAt: '2031-01-01' } : {});
    const rows = tableUnder('docs/reversals.md', 'Which credit it takes');
    expect(rows).toHaveLength(4);
    for (const [a, b, ...said] of rows) {
      const seen = [];
      for (const ifShort of IF_SHORT) {
        const owner = ref('user', `${a} ${b} ${ifShort}`);
        const first = await credits.add(owner, 100, detailsOf(a));
        await credits.deduct(owner, 100);
        await credits.add(owner, 100, detailsOf(b));
        const outcome = await outcomeOf(credits.reverse(owner, first.id, { ifShort }));
        const { balance, grants } = await credits.summary(owner);
        if (outcome === 'InsufficientCreditsException') seen.push('Throws');
        else if (balance === 0 && grants.length === 0) seen.push('Takes B');
        else seen.push(outcome === 'ok' && balance === 100 ? 'Takes nothing' : outcome);
      }
      expect([a, b, ...seen]).toEqual([a, b, ...said]);
    }
  });

  it('follows totals that come early, twice and out of order', async () => {
    const takeBack = (total: number) => page.code.takeBack(page.credits, user, 'p', total);
    await expect(takeBack(200)).rejects.toThrow('has not been booked');
    await buy();
    await Promise.all([200, 500, 200, 500].map(takeBack));
    expect(await page.credits.balance(user)).toBe(500);
    await takeBack(1000);
    expect(await takeBack(1000)).toBeNull();
  });

  it.each([
    ['disputeLost', 'appealWon', 'disputeLost'],
    ['appealWon', 'disputeLost', 'appealWon'],
  ])('gives the credit back after %s, %s and %s', async (...events) => {
    const purchase = await buy();
    for (const name of events)
      await twiceAtOnce(() => page.code[name](page.credits, purchase, 'd'));
    expect(await page.credits.balance(user)).toBe(1000);
  });
});

describe('the page on freezing', () => {
  const page = usePage('docs/controls.md');

  it('leaves only the open dispute, whichever event of the other comes last', async () => {
    await page.code.disputeOpened(page.ledger, user, 'open');
    for (const name of ['disputeClosed', 'disputeOpened', 'disputeClosed', 'disputeOpened']) {
      await twiceAtOnce(() => page.code[name](page.ledger, user, 'over'));
      expect(await page.ledger.freezes(user)).toEqual(['open']);
    }
  });
});

describe('the page on queries', () => {
  const page = usePage('docs/queries.md');

  it('totals what was spent on a model, without its hold and less its refund', async () => {
    const { credits } = page;
    await credits.add(user, 100);
    const hold = await credits.hold(user, 50, { metadata: { model: 'large' } });
    const deduct = await credits.capture(user, hold.id, { amount: 12 });
    await credits.refund(user, deduct.id, { amount: 2 });
    expect(await page.code.usage(credits, user)).toMatchObject([
      { group: { 'metadata.model': 'large' }, debits: 12, net: -10 },
    ]);
  });
});

describe('the page on HTTP', () => {
  const page = usePage('docs/http.md', {
    prepare: (app) =>
      app.use((request: object, _: unknown, next: () => void) => {
        Object.assign(request, { user: { id: 1, teamId: 7 } });
        next();
      }),
  });

  it('answers a repeat with the first export, and charges once', async () => {
    const team = ref('team', 7);
    await page.credits.add(team, 20);
    const create = () => page.http.post('/exports').set('Idempotency-Key', 'k').expect(201);
    const { body } = await create();
    await page.ledger.flush();
    expect((await create()).body).toEqual({ exportId: String(body.exportId) });
    expect(await page.credits.balance(team)).toBe(15);
  });

  it("serves only the signed-in user's history", async () => {
    await page.credits.add(user, 1);
    await page.credits.add(ref('user', 2), 2);
    const { body } = await page.http.get('/me/history').expect(200);
    expect(body.items).toMatchObject([{ amount: 1 }]);
  });

  it('lists the code of every exception under its status', () => {
    const folder = join(root, 'lib/errors');
    const source = fs.readdirSync(folder).map((name) => textOf(`lib/errors/${name}`));
    const thrown = [...source.join('').matchAll(/super\(\s*(\d{3}),\s*'(\w+)'/g)];
    const listed = tableUnder('docs/http.md', 'Errors').flatMap(([status, , codes]) =>
      codeIn(codes).map((code) => `${status} ${code}`),
    );
    expect(listed.sort()).toEqual(thrown.map(([, status, code]) => `${status} ${code}`).sort());
  });
});
