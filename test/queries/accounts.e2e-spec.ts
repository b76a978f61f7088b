import {
  InvalidAmountException,
  InvalidCurrencyException,
  InvalidDateException,
  InvalidQueryException,
  type Page,
  type PageOptions,
  type Ref,
  ref,
} from 'nestjs-cashflow';
import { cashflow, CURRENCIES, OWNERS, WALLETS, workload } from '../ledger/workload';
import { sellerOn } from '../marketplace/support';
import { engines } from '../support/engines';
import { bootLedger } from '../support/ledger';
import { attempt, rolledBack, times } from '../support/outcomes';
import { Recorder } from '../support/recorder';
import { countRows, day, useLedger } from '../support/suite-ledger';
import { analyze } from './support/analyze';
import { plansOf, showsPlans } from './support/plans';

interface List<Row> {
  stream(): AsyncIterable<Row>;
  page(options: PageOptions): Promise<Page<Row>>;
}

/** The rows of the stream, once the pages have proved to be the same. */
async function rowsOf<Row>(list: List<Row>, limit = 2) {
  const [streamed, paged]: [Row[], Row[]] = [[], []];
  for await (const row of list.stream()) streamed.push(row);
  let cursor: string | null = null;
  do {
    const page: Page<Row> = await list.page({ limit, cursor });
    if (cursor) expect(page.items.length).toBeGreaterThan(0);
    paged.push(...page.items);
    cursor = page.nextCursor;
  } while (cursor);
  expect(paged).toEqual(streamed);
  return streamed;
}

const idsOf = async (list: List<{ owner: Ref }>) => (await rowsOf(list)).map((it) => it.owner.id);

describe.each(engines)('listing accounts on $name', (engine) => {
  const recorder = new Recorder();
  const t = useLedger(engine, { cashflow, typeorm: { logger: recorder } });

  it('agrees with summary() after random work, with what is due, and writes nothing', async () => {
    const run = workload(t, 26);
    for (let round = 0; round < 3; round++) {
      await run(60);
      t.clock.advance(10 * 3_600_000);
      const [entries, soon] = [await countRows(t), t.clock.now().getTime() + 12 * 3_600_000];
      for (const credits of WALLETS.map((it) => t.credits.wallet(it))) {
        const rows = await rowsOf(credits.accounts());
        const lapsing = await rowsOf(credits.accounts({ expiringBefore: soon }));
        for (const owner of OWNERS) {
          const { balance, held, grants } = await credits.summary(owner);
          const row = { owner, balance, held, frozen: false };
          const none = { owner, balance: 0, held: 0, frozen: false };
          expect(rows.find((it) => it.owner.equals(owner)) ?? none).toEqual(row);
          const expiring = grants
            .filter((it) => !it.allowance && it.expiresAt && it.expiresAt.getTime() < soon)
            .reduce((sum, it) => sum + it.remaining, 0);
          expect(lapsing.find((it) => it.owner.equals(owner))).toEqual(
            expiring > 0 ? { ...row, expiring } : undefined,
          );
        }
      }
      for (const currency of CURRENCIES) {
        const rows = await rowsOf(t.balances.accounts(currency));
        for (const owner of OWNERS) {
          const none = { owner, total: 0, pending: 0, available: 0, frozen: false };
          expect(rows.find((it) => it.owner.equals(owner)) ?? none).toEqual({
            ...none,
            ...(await t.balances.summary(owner, currency)),
          });
        }
      }
      expect(await countRows(t)).toBe(entries);
    }
  });

  it('filters wallets by their balance as of now, and by a freeze of either kind', async () => {
    const tab = t.credits.wallet('tab');
    const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((id) => ref('member', id)) as [
      Ref,
      Ref,
      Ref,
      Ref,
    ];
    await tab.deduct(a, 0.001);
    await tab.add(b, 5, { expiresAt: day(2) });
    await tab.add(c, 7, { expiresAt: day(3) });
    await tab.hold(c, 2, { expiresAt: day(1) });
    await tab.setAllowance(d, { amount: 9, every: 'day' });
    await tab.setControls(b, { frozen: true });
    await t.ledger.freeze(d);
    await t.credits.add(ref('member', 'elsewhere'), 1);
    const members = (options: object) => tab.accounts({ ownerType: 'member', ...options });

    expect(await idsOf(members({ below: 0 }))).toEqual(['a']);
    expect(await idsOf(members({ atLeast: 5, below: '9' }))).toEqual(['b', 'c']);
    expect(await idsOf(members({ frozen: true }))).toEqual(['b', 'd']);
    expect(await idsOf(members({ frozen: false }))).toEqual(['a', 'c']);
    expect(await idsOf(members({ expiringBefore: day(3) }))).toEqual(['b']);
    t.clock.set(day(2));
    expect(await idsOf(members({ below: 0.001 }))).toEqual(['a', 'b']);
    expect(await rowsOf(members({ expiringBefore: day(9) }))).toEqual([
      { owner: c, balance: 7, held: 0, frozen: false, expiring: 7 },
    ]);
  });

  it('bounds money by what is available, and lists only owners who had the currency', async () => {
    const [a, b, c] = ['a', 'b', 'c'].map((id) => sellerOn(t.balances, ref('vendor', id)));
    await a!.move(8000);
    await b!.move(9000, { until: day(1) });
    await c!.move(9000, { currency: 'EUR' });
    await t.ledger.freeze(a!.seller, { reason: 'dispute' });
    const vendors = (options: object) =>
      t.balances.accounts('usd', { ownerType: 'vendor', ...options });

    expect(await rowsOf(vendors({ atLeast: 8000 }))).toEqual([
      { owner: a!.seller, total: 8000, pending: 0, available: 8000, frozen: true },
    ]);
    expect(await idsOf(vendors({ below: 8000 }))).toEqual(['b']);
    t.clock.set(day(1));
    expect(await idsOf(vendors({ atLeast: 8000, frozen: false }))).toEqual(['b']);
  });

  it('reads the state that a checkpoint holds, and otherwise no entry', async () => {
    const { seller, move } = sellerOn(t.balances, ref('large', 1));
    await Promise.all(times(40, (n) => t.credits.add(seller, 1, { expiresAt: day(1 + n) })));
    await Promise.all(times(40, (n) => move(1, { until: day(1 + n) })));
    await t.credits.hold(seller, 3, { expiresAt: day(50) });
    await t.ledger.freeze(seller);
    t.clock.set(day(10));

    expect(
      await rowsOf(t.credits.accounts({ ownerType: 'large', expiringBefore: day(16) })),
    ).toEqual([{ owner: seller, balance: 30, held: 3, frozen: true, expiring: 5 }]);
    expect(await rowsOf(t.balances.accounts('USD', { ownerType: 'large' }))).toEqual([
      { owner: seller, total: 40, pending: 30, available: 10, frozen: true },
    ]);
    await t.credits.add(ref('small', 1), 1, { expiresAt: day(11) });
    t.clock.set(day(12));
    const sent = await recorder.during(() => t.credits.accounts({ ownerType: 'small' }).page());
    expect(sent.map(({ text }) => text.includes('cashflow_entries'))).toEqual([false]);
  });

  it('orders owners by their bytes, however alike or long they are', async () => {
    const long = '😀'.repeat(63);
    const ids = ['10', '9', 'A', 'a', 'a ', "a'%", 'á', '\uffff', `${long}1`, `${long}2`];
    const owners = ['odd', 'odd ', `${long}x`].flatMap((type) => ids.map((id) => ref(type, id)));
    const tokens = t.credits.wallet('tokens');
    await Promise.all(owners.toReversed().map((owner) => tokens.add(owner, 123_456)));

    const rows = await rowsOf(tokens.accounts({ atLeast: 123_456 }), 3);
    expect(rows.map((it) => it.owner)).toEqual(owners);
    expect(await idsOf(tokens.accounts({ ownerType: 'odd' }))).toEqual(ids);
  });

  it("sees the caller's transaction", async () => {
    const list = { ownerType: 'unsaved' };
    await rolledBack(t.ledger, async (manager) => {
      await t.credits.using(manager).add(ref('unsaved', 1), 1);
      await sellerOn(t.balances.using(manager), ref('unsaved', 2)).move(1);
      expect(await idsOf(t.credits.using(manager).accounts(list))).toEqual(['1']);
      expect(await idsOf(t.balances.using(manager).accounts('USD', list))).toEqual(['2']);
    });
    expect(await idsOf(t.credits.accounts(list))).toEqual([]);
  });

  it('meets each seller once in a run that pays them, while another instance writes', async () => {
    const other = await bootLedger(engine, { database: t.database, cashflow });
    other.clock.set(day(0));
    const sell = (id: number, amount: number) =>
      sellerOn(other.balances, ref('payee', id)).move(amount);
    const isDue = (id: number) => id % 20 === 0;
    try {
      await Promise.all(times(1100, (id) => sell(id, isDue(id) ? 100 : 1)));
      const [paid, writes]: [string[], Promise<unknown>[]] = [[], []];
      const list = t.balances.accounts('USD', { ownerType: 'payee', atLeast: 100 });
      for await (const { owner, available } of list.stream()) {
        // The seller qualifies again at once, and new accounts appear on both sides of the run.
        writes.push(sell(Number(owner.id), 100), sell(10_000 + 1600 * paid.length, 1));
        await sellerOn(t.balances, owner).payout(available);
        paid.push(owner.id);
      }
      await Promise.all(writes);

      expect(paid).toEqual(
        times(1100, String)
          .filter((id) => isDue(Number(id)))
          .sort(),
      );
      expect((await rowsOf(list, 50)).map((it) => [it.owner.id, it.available])).toEqual(
        paid.map((id) => [id, 100]),
      );
    } finally {
      await other.close();
    }
  }, 60_000);

  (showsPlans(engine) ? it : it.skip)(
    'reads about as many accounts as a page has, at any depth',
    async () => {
      const tokens = t.credits.wallet('tokens');
      await Promise.all(times(600, (id) => tokens.add(ref('zone', id), 1)));
      for (const isAnalyzed of [false, true]) {
        if (isAnalyzed) await analyze(engine, t, undefined, true);
        for (const list of [tokens.accounts(), tokens.accounts({ ownerType: 'zone' })]) {
          const { nextCursor: cursor } = await list.page({ limit: 300 });
          const plans = await plansOf(engine, t.dataSource, () => list.page({ limit: 10, cursor }));
          expect(plans.map(({ sorts, rowsRead }) => [sorts, rowsRead < 30])).toEqual([
            [false, true],
          ]);
        }
      }
    },
  );

  it('refuses bad options, and the cursor of another list', async () => {
    await Promise.all(times(2, (id) => t.credits.add(ref('paged', id), 1)));
    const { nextCursor: cursor } = await t.credits
      .accounts({ ownerType: 'paged' })
      .page({ limit: 1 });
    const refusals: [new (...args: never[]) => Error, unknown[]][] = [
      [InvalidQueryException, [null, 'user', { above: 1 }, { frozen: 'false' }, { frozen: null }]],
      [InvalidQueryException, [{ ownerType: '' }, { ownerType: null }, { ownerType: 'a\0' }]],
      [
        InvalidAmountException,
        [{ below: NaN }, { below: null }, { atLeast: 0.001 }, { atLeast: '' }],
      ],
    ];
    for (const [Exception, cases] of refusals) {
      for (const options of cases) {
        expect(() => t.credits.accounts(options as never)).toThrow(Exception);
        expect(() => t.balances.accounts('USD', options as never)).toThrow(Exception);
      }
    }
    expect(() => t.credits.accounts({ expiringBefore: 'soon' })).toThrow(InvalidDateException);
    expect(() => t.balances.accounts('USD', { expiringBefore: day(1) } as never)).toThrow(
      InvalidQueryException,
    );
    for (const currency of ['UDS', undefined, {}]) {
      await expect(attempt(() => t.balances.accounts(currency as never).page())).rejects.toThrow(
        InvalidCurrencyException,
      );
    }
    for (const page of [
      () => t.credits.accounts().page({ cursor }),
      () => t.credits.wallet('tab').accounts({ ownerType: 'paged' }).page({ cursor }),
      ...['', 'x', `${cursor}A`, 5].map(
        (it) => () => t.credits.accounts({ ownerType: 'paged' }).page({ cursor: it as never }),
      ),
      () => t.credits.accounts().page({ nextCursor: cursor } as never),
    ]) {
      await expect(page()).rejects.toThrow(InvalidQueryException);
    }
  });
});
