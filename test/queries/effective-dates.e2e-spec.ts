import { text } from 'node:stream/consumers';
import {
  BalanceTransaction,
  type ExportOptions,
  InvalidDateException,
  InvalidInputException,
  ref,
} from 'nestjs-cashflow';
import { MoreThanOrEqual } from 'typeorm';
import { readCsv } from '../ledger/read-csv';
import { units } from '../ledger/workload';
import { signed } from '../marketplace/support';
import { engines } from '../support/engines';
import { useLedger } from '../support/suite-ledger';

const [shop, partner, order] = [ref('shop', 1), ref('partner', 1), ref('order', 1)];
const timeZone = 'Asia/Tokyo';
const JANUARY = { from: '2030-01-01', before: '2030-02-01', timeZone };
const [DECEMBER_1, JANUARY_1, FEBRUARY_1, MARCH_1] = [
  '2029-12',
  '2030-01',
  '2030-02',
  '2030-03',
].map((month) => new Date(`${month}-01T00:00:00+09:00`)) as [Date, Date, Date, Date];
const LAST_OF_JANUARY = new Date(FEBRUARY_1.getTime() - 1);

describe.each(engines)('effective dates in the queries and exports of $name', (engine) => {
  const t = useLedger(engine);
  let dropped: string;

  // Each amount is a power of two, so a sum tells which items it has.
  beforeAll(async () => {
    const book = async (at: Date | string, amount: number, effective?: Date) => {
      t.clock.set(at);
      const batch = t.balances.for(shop).currency('USD').insert(signed(amount, partner));
      if (effective) batch.effectiveAt(effective);
      if (amount === 16) batch.reference(order);
      return (await batch.save()).batchId();
    };
    await book(JANUARY_1, 1);
    await book(FEBRUARY_1, 2);
    await book('2030-02-02', 4, LAST_OF_JANUARY);
    await book('2030-02-03', 8, DECEMBER_1);
    dropped = await book('2030-02-04', 16, JANUARY_1);
    t.clock.set(MARCH_1);
    await t.balances.dropBatch(dropped);
    await t.ledger.closePeriod({ before: FEBRUARY_1 });
  });
  beforeEach(() => t.clock.set(MARCH_1));

  const rowsOf = async (options: Omit<ExportOptions, 'format'>) =>
    readCsv(await text(t.ledger.export({ format: 'csv', ...options })));

  it('compares by them, on both sides of a batch', async () => {
    for (const all of [t.balances.query(shop), t.balances.query(partner)]) {
      const since = all.where('effectiveAt', '>=', JANUARY_1);
      expect(await since.sum()).toBe(1 + 2 + 4);
      expect(await since.where('effectiveAt', '<', FEBRUARY_1).sum()).toBe(1 + 4);
      expect(await all.where('effectiveAt', '>', LAST_OF_JANUARY).orWhere('amount', 8).sum()).toBe(
        2 + 8,
      );
      expect(await all.whereIn('effectiveAt', [DECEMBER_1, FEBRUARY_1]).sum()).toBe(2 + 8);
      expect(await all.where('createdAt', '<', FEBRUARY_1).sum()).toBe(1);
      expect((await all.where('effectiveAt', LAST_OF_JANUARY).page()).items).toMatchObject([
        { amount: 4, effectiveAt: LAST_OF_JANUARY, createdAt: new Date('2030-02-02') },
      ]);
    }
    const paged = t.balances.queryAll().where('effectiveAt', '>=', LAST_OF_JANUARY).order('asc');
    const { items, nextCursor: cursor } = await paged.page({ limit: 3 });
    expect([...items, ...(await paged.page({ cursor })).items].map((it) => it.amount)).toEqual([
      2, 2, 4, 4,
    ]);
  });

  it('puts each item in the period of its effective date', async () => {
    const all = t.balances.query(shop);
    const months = async (query: typeof all) =>
      (await query.totals({ every: 'month', timeZone })).map((it) => [it.period, it.net]);

    expect(await months(all)).toEqual([
      [DECEMBER_1, 8],
      [JANUARY_1, 1 + 4],
      [FEBRUARY_1, 2],
    ]);
    expect(await months(all.where('createdAt', '>', FEBRUARY_1))).toEqual([
      [DECEMBER_1, 8],
      [JANUARY_1, 4],
    ]);
    expect(await months(all.offset(1).limit(1))).toEqual([[JANUARY_1, 4]]);
    expect(await months(all.withDropped())).toEqual([
      [DECEMBER_1, 8],
      [JANUARY_1, 1 + 4 + 16],
      [FEBRUARY_1, 2],
      [MARCH_1, -16],
    ]);
    const days = await t.balances
      .queryAll()
      .totals({ every: 'day', timeZone, by: ['effectiveAt'] });
    expect(days.map((it) => it.group.effectiveAt)).toEqual([
      DECEMBER_1,
      JANUARY_1,
      LAST_OF_JANUARY,
      FEBRUARY_1,
    ]);
    expect(days[2]!.period).toEqual(new Date('2030-01-31T00:00:00+09:00'));
  });

  it("gives the trial balance's totals with the dropped batches", async () => {
    const rows = await t.balances
      .queryAll()
      .withDropped()
      .totals({ by: ['owner'] });
    const books = await t.ledger.trialBalance();
    expect(
      rows.map((it) => [`owners:${it.group.owner.type}`, BigInt(it.debits), BigInt(it.credits)]),
    ).toEqual(books.map((it) => [it.account, units(it.debits), units(it.credits)]));
  });

  it('finds a dropped batch and what cancels it, by its id and by its reference', async () => {
    const all = t.balances.query(shop).order('asc');
    const both = [
      { batchId: dropped, direction: 'credit', amount: 16, effectiveAt: JANUARY_1 },
      { batchId: dropped, direction: 'debit', amount: 16, effectiveAt: MARCH_1 },
    ];
    for (const query of [
      all.where('batchId', dropped),
      all.whereIn('batchId', [dropped]),
      all.where('reference', order),
    ]) {
      expect(await query.get()).toEqual([]);
      expect(await query.withDropped().get()).toMatchObject(both);
    }
    expect(await all.withDropped().where('batchId', '!=', dropped).get()).toEqual(await all.get());
    expect(await all.withDropped().totals({ by: ['batchId'], top: 1 })).toMatchObject([
      { group: { batchId: dropped }, net: 0, count: 2 },
    ]);
  });

  it('shows them in the entity', async () => {
    const repository = t.dataSource.getRepository(BalanceTransaction);
    const where = { owner: shop, effectiveAt: MoreThanOrEqual(LAST_OF_JANUARY) };
    expect(await repository.find({ where, order: { createdAt: 'ASC' } })).toEqual(
      await t.balances.query(shop).where('effectiveAt', '>=', LAST_OF_JANUARY).order('asc').get(),
    );
  });

  it('exports a local period by them, with balances that follow from its own rows', async () => {
    const expected = [
      ['opening', '', '0.08', JANUARY_1, JANUARY_1],
      ['item', '0.01', '0.09', JANUARY_1, JANUARY_1],
      ['item', '0.04', '0.13', new Date('2030-02-02'), LAST_OF_JANUARY],
      ['item', '0.16', '0.29', new Date('2030-02-04'), JANUARY_1],
    ];
    const { from } = JANUARY;
    for (const options of [
      JANUARY,
      { ...JANUARY, owner: shop },
      { from, to: LAST_OF_JANUARY, timeZone },
    ]) {
      const rows = (await rowsOf(options)).filter((it) => it.owner_type !== 'partner');
      expect(
        rows.map((it) => [
          it.kind,
          it.credit,
          it.balance,
          new Date(it.time!),
          new Date(it.effective_at!),
        ]),
      ).toEqual(expected);
    }
    expect(await rowsOf({ from: DECEMBER_1, before: DECEMBER_1 })).toEqual([]);

    const journal = await text(t.ledger.export({ format: 'hledger', ...JANUARY, owner: shop }));
    expect(journal).toContain('Dates are Asia/Tokyo.');
    expect(journal.match(/^\d{4}-\d\d-\d\d/gm)).toEqual([
      '2029-12-31',
      '2030-01-01',
      '2030-01-31',
      '2030-01-01',
    ]);
  });

  it('refuses a bad period for an export', () => {
    const exporting = (options: object) => () => t.ledger.export({ format: 'hledger', ...options });
    expect(exporting({ before: '2030-02-01', to: '2030-01-31' })).toThrow(InvalidInputException);
    expect(exporting({ timeZone: 'UTC\n2030-01-01 injected' })).toThrow(InvalidInputException);
    expect(exporting({ timeZone: null })).toThrow(InvalidInputException);
    expect(exporting({ before: null })).toThrow(InvalidDateException);
    expect(exporting({ from: '2030-02-01', before: '2030-01-01' })).toThrow(InvalidDateException);
  });
});
