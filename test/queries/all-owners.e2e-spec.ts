import { InvalidQueryException, ref } from 'nestjs-cashflow';
import { describeServers } from '../support/describe-servers';
import { engines } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { rolledBack, times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { after, countRows, day, useLedger } from '../support/suite-ledger';

describe.each(engines)('queryAll on $name', (engine) => {
  let t: TestLedger;
  const user = (id: number) => ref('user', id);
  beforeEach(async () => {
    t = await bootLedger(engine, { cashflow: { credits: { wallets: { points: {} } } } });
    t.clock.set(day(0));
  });
  afterEach(() => t.close());

  it("finds whose entry has a charge's id, in this wallet alone", async () => {
    await t.credits.add(user(1), 5, { metadata: { charge: 'ch_1' } });
    await t.credits.add(user(2), 6, { metadata: { charge: 'ch_123' } });
    await t.credits.wallet('points').add(user(3), 7, { metadata: { charge: 'ch_123' } });
    await t.credits.setControls(user(2), { frozen: true });

    const found = await t.credits.queryAll().whereMetadata('charge', 'ch_123').get();
    expect(found).toEqual(await t.credits.history(user(2)));
    expect(await t.credits.queryAll().where('amount', 7).orWhere('amount', 5).count()).toBe(1);
    expect([
      await t.credits.queryAll().sum(),
      await t.credits.wallet('points').queryAll().sum(),
    ]).toEqual([11, 7]);
  });

  it('names the top spenders', async () => {
    for (const id of [1, 2, 3]) {
      await t.credits.add(user(id), 100);
      await Promise.all(times(id, () => t.credits.deduct(user(id), id === 2 ? 20 : 10)));
    }
    const top = await t.credits
      .queryAll()
      .where('kind', 'deduct')
      .totals({ by: ['owner'], top: 2 });
    expect(top.map(({ group, debits, count }) => [group.owner, debits, count])).toEqual([
      [user(2), 40, 2],
      [user(3), 30, 3],
    ]);
  });

  it.each(['asc', 'desc'] as const)(
    'pages %s through entries that share their times',
    async (order) => {
      for (const n of [2, 0, 1]) {
        t.clock.set(day(n));
        await Promise.all(times(200, (id) => t.credits.add(user(n * 100 + (id % 7)), 1)));
      }
      const query = t.credits.queryAll().order(order);
      const all = await query.get();
      const dates = all.map((it) => it.createdAt.getTime() * (order === 'asc' ? 1 : -1));
      expect([dates.length, dates]).toEqual([600, dates.toSorted((a, b) => a - b)]);

      const [paged, streamed]: unknown[][] = [[], []];
      for (let cursor: string | null = null; cursor || paged!.length === 0;) {
        const page: Awaited<ReturnType<typeof query.page>> = await query.page({
          limit: 47,
          cursor,
        });
        paged!.push(...page.items);
        cursor = page.nextCursor;
      }
      for await (const entry of query.stream()) streamed!.push(entry);
      expect([paged, streamed]).toEqual([all, all]);
    },
  );

  it("keeps its cursors apart from an owner's, and takes no owner", async () => {
    await Promise.all(times(3, () => t.credits.add(user(1), 1)));
    const [all, one] = [t.credits.queryAll(), t.credits.query(user(1))];
    for (const [from, to] of [
      [all, one],
      [one, all],
      [all, t.credits.wallet('points').queryAll()],
    ]) {
      const { nextCursor: cursor } = await from!.page({ limit: 1 });
      await expect(to!.page({ cursor })).rejects.toThrow(/cursor is not one of this query/);
    }
    expect(() => t.credits.query(undefined as never)).toThrow(/owner/i);
    for (const service of [t.credits, t.balances]) {
      expect(
        () => Reflect.apply(service.queryAll.bind(service), null, [user(1)]) as unknown,
      ).toThrow(InvalidQueryException);
    }
  });

  it('first writes what is due on every wallet, in the transaction that it reads in', async () => {
    await Promise.all(times(520, (id) => t.credits.add(user(id), 1, { expiresAt: day(1) })));
    await t.credits.add(user(0), 1, { expiresAt: day(9) });
    t.clock.set(day(2));
    const expired = (credits = t.credits) => credits.queryAll().where('kind', 'expire').count();
    await rolledBack(t.ledger, async (manager) =>
      expect(await expired(t.credits.using(manager))).toBe(520),
    );
    expect(await expired()).toBe(520);
  });

  it('writes nothing that could not match', async () => {
    await t.credits.add(user(1), 1, { expiresAt: day(1) });
    t.clock.set(day(2));
    await t.credits.queryAll().where('kind', 'deduct').totals();
    await t.credits
      .queryAll()
      .where('createdAt', '<', after(day(1), -1))
      .get();
    expect(await countRows(t)).toBe(1);
    expect(await t.credits.queryAll().where('createdAt', '<=', day(1)).count()).toBe(2);
  });

  it("finds a reference's items on every owner, without dropped batches", async () => {
    const [order, shop] = [ref('order', 1), ref('shop', 1)];
    const save = (id: number, reference: typeof order | null, item: Line) => {
      const batch = t.balances.for(user(id)).currency('USD').insert(item);
      return (reference ? batch.reference(reference) : batch).save();
    };
    await save(1, order, new Line(1, { counterAccount: shop }));
    await save(2, order, new Line(2));
    await save(2, ref('invoice', 1), new Line(3));
    await save(2, null, new Line(4));
    await t.balances.dropBatch((await save(3, order, new Line(5))).batchId());

    const amounts = async (operator: '=' | '!=', value: typeof order | null) =>
      (await t.balances.queryAll().where('reference', operator, value).get())
        .map((it) => it.amount)
        .sort();
    expect([
      await amounts('=', order),
      await amounts('!=', order),
      await amounts('=', null),
    ]).toEqual([[1, 1, 2], [3], [4]]);
  });
});

describeServers(
  'a query of all owners in an older snapshot',
  (engine) => {
    const t = useLedger(engine);

    it('ends, though the wallets that were settled since then stay due in it', async () => {
      const expiresAt = day(1);
      await Promise.all([1, 2, 3].map((id) => t.credits.add(ref('user', id), 1, { expiresAt })));
      await t.dataSource.transaction('REPEATABLE READ', async (manager) => {
        const adds = t.credits.using(manager).queryAll().where('kind', 'add');
        expect(await adds.count()).toBe(3);
        t.clock.set(expiresAt);
        await t.ledger.settleDue();
        expect(await adds.count()).toBe(3);
      });
      expect(await t.credits.queryAll().where('kind', 'expire').count()).toBe(3);
    });
  },
  ['mariadb', 'mysql'],
);
