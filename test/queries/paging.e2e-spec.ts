import { type Credit, type EntryQuery, InvalidQueryException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { newSale } from '../support/sale';
import { day, useLedger } from '../support/suite-ledger';

const balancesOf = (entries: Credit[]) => entries.map(({ runningBalance }) => runningBalance);
const from1To = (last: number) => times(last, (n) => n + 1);

async function walk<Item>(
  query: EntryQuery<Item>,
  limit: number,
  between?: () => Promise<unknown>,
) {
  const pages: Item[][] = [];
  let cursor: string | null = null;
  do {
    const reading: ReturnType<typeof query.page> = query.page({ limit, cursor });
    const [page] = await Promise.all([reading, between?.()]);
    pages.push(page.items);
    cursor = page.nextCursor;
  } while (cursor);
  return pages;
}

async function collect<Item>(items: AsyncIterable<Item>) {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

describe.each(engines)('paging on $name', (engine) => {
  // One connection shows that nothing holds on to it between pages.
  const t = useLedger(engine, { typeorm: engine.name === 'sqlite' ? {} : { poolSize: 1 } });

  /** The nth entry has the running balance n. */
  async function ownerWith(count: number) {
    const owner = newOwner();
    await Promise.all(times(count, () => t.credits.add(owner, 1)));
    return { owner, query: t.credits.query(owner) };
  }

  it('ends with a null cursor, and never with an empty page', async () => {
    const { query } = await ownerWith(4);
    expect((await walk(query, 2)).map(balancesOf)).toEqual([
      [4, 3],
      [2, 1],
    ]);
    expect((await walk(query.order('asc'), 3)).map(balancesOf)).toEqual([[1, 2, 3], [4]]);
    expect(await t.credits.query(newOwner()).page()).toEqual({ items: [], nextCursor: null });
  });

  it.each(['asc', 'desc'] as const)(
    'neither repeats nor skips in order %s while others write and the clock jumps',
    async (order) => {
      const { owner, query } = await ownerWith(30);
      let round = 0;
      const write = () => {
        t.clock.set(day([1, 1, -5, 2][round++ % 4]!));
        return Promise.all(times(3, () => t.credits.add(owner, 1)));
      };
      const seen = balancesOf((await walk(query.order(order), 7, write)).flat());
      expect(seen.length).toBeGreaterThanOrEqual(30);
      expect(order === 'asc' ? seen : seen.reverse()).toEqual(from1To(seen.length));
    },
  );

  it('goes on from an item whose batch has since been dropped', async () => {
    const sale = newSale(t.balances);
    const batches = [];
    for (const amount of [1, 2, 3]) batches.push(await sale.save(new Line(amount)));
    const { nextCursor: cursor } = await t.balances.query(sale.shop).page({ limit: 2 });
    await t.balances.dropBatch(batches[1]!.batchId());
    expect((await t.balances.query(sale.shop).page({ cursor })).items).toMatchObject([
      { amount: 1 },
    ]);
  });

  it('refuses the cursor of another owner, account or order', async () => {
    const [mine, theirs] = [await ownerWith(3), await ownerWith(3)];
    const { nextCursor: cursor } = await mine.query.page({ limit: 1 });
    for (const other of [theirs.query, mine.query.order('asc'), t.balances.query(mine.owner)]) {
      await expect(other.page({ cursor })).rejects.toThrow(InvalidQueryException);
    }
  });

  it('keeps its own conditions with the cursor of a wider query', async () => {
    const { query } = await ownerWith(5);
    const { nextCursor: cursor } = await query.page({ limit: 1 });
    const narrow = query.where('runningBalance', 5).orWhere('runningBalance', 2);
    expect(balancesOf((await narrow.page({ cursor })).items)).toEqual([2]);
  });

  it('applies limit and offset to every way of reading', async () => {
    const { query } = await ownerWith(5);
    const middle = query.order('asc').offset(1).limit(3);
    expect(balancesOf(await middle.get())).toEqual([2, 3, 4]);
    expect(balancesOf(await collect(middle.stream()))).toEqual([2, 3, 4]);
    expect(balancesOf((await middle.page()).items)).toEqual([2, 3, 4]);
    expect((await middle.first())?.runningBalance).toBe(2);
    expect([await middle.count(), await middle.sum()]).toEqual([3, 3]);
    expect(balancesOf(await query.offset(3).get())).toEqual([2, 1]);
    expect((await walk(query.offset(1), 2)).map(balancesOf)).toEqual([
      [4, 3],
      [2, 1],
    ]);
    expect([await query.limit(0).get(), await query.limit(0).first()]).toEqual([[], null]);
  });

  it('reads more than a page can hold', async () => {
    const { owner, query } = await ownerWith(1100);
    expect(await query.get()).toHaveLength(1100);
    expect((await query.page()).items).toHaveLength(10);
    expect((await query.page({ limit: 5000 })).items).toHaveLength(1000);
    expect((await query.page({ limit: 0 })).items).toHaveLength(1);
    const part = await collect(query.order('asc').offset(50).limit(1001).stream());
    expect(balancesOf(part)).toEqual(from1To(1051).slice(50));

    const seen = [];
    for await (const { runningBalance } of query.stream()) {
      if (seen.push(runningBalance) % 400 === 1) await t.credits.add(owner, 1);
    }
    expect(seen.reverse()).toEqual(from1To(1100));
  });
});
