import { createMetadataIndex, dropMetadataIndex, type Operator, ref } from 'nestjs-cashflow';
import { describeUnsharded } from '../support/describe-servers';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { day, useLedger } from '../support/suite-ledger';
import { analyze } from './support/analyze';
import { withRunner } from './support/migrate';
import { explain } from './support/plans';
import { Recorder, type Statement } from '../support/recorder';

const ENTRIES = 3000;

// Citus shows the plan of a worker in a form of its own.
describeUnsharded('plans on $name', (engine) => {
  const recorder = new Recorder();
  const t = useLedger(engine, { typeorm: { logger: recorder } });
  const owner = newOwner();
  const credits = () => t.credits.query(owner);

  // PostgreSQL expects `=` to match one entry in 200, and so reads an account of this size whole.
  const isOdd: [Operator, number] = engine.dialect === 'postgres' ? ['!=', 0] : ['=', 1];

  // The clock stands still, so that only the sequence number tells entries apart.
  beforeAll(async () => {
    t.clock.set(day(0));
    await Promise.all([
      ...times(ENTRIES, (n) => t.credits.add(owner, 1, { metadata: { order_id: n, odd: n % 2 } })),
      ...times(1000, () => t.credits.add(newOwner(), 1)),
    ]);
    await t.balances
      .for(owner)
      .reference(ref('order', 'euro'))
      .currency('EUR')
      .insert(new Line(1))
      .save();
    for (let order = 0; order < 100; order++) {
      const batch = t.balances.for(owner).reference(ref('order', order)).currency('USD');
      await batch.insert(...times(20, () => new Line(1))).save();
      if (order % 10 === 0) await t.balances.dropBatch(batch.batchId());
    }
    await analyze(engine, t);
  }, 120_000);

  async function planOf(call: () => Promise<unknown>) {
    // On MariaDB and MySQL, a later page of a metadata value first asks whether its key has an index.
    const isLookUp = ({ text }: Statement) => text.includes('information_schema.statistics');
    const sent = await recorder.during(call);
    const statements = sent.at(-1)!.text.match(/e\.seq [<>].*JSON_EXTRACT/)
      ? sent.filter((it) => !isLookUp(it))
      : sent;
    expect(statements).toHaveLength(1);
    return explain(engine, t.dataSource, statements[0]!);
  }

  async function expectIndexed(call: () => Promise<unknown>, index: string) {
    const plan = await planOf(call);
    expect(plan).toMatchObject({ reads: expect.arrayContaining([index]) });
    expect(plan).toMatchObject({ reads: expect.not.arrayContaining(['scan']) });
    expect(plan.rowsRead).toBeLessThan(100);
    return plan;
  }

  async function expectInOrder(call: () => Promise<unknown>, index = 'primary') {
    const plan = await expectIndexed(call, index);
    expect(plan).toMatchObject({ sorts: false });
    return plan;
  }

  it('balance reads one row by its key', () => expectInOrder(() => t.credits.balance(owner)));

  it('balanceAt reads one entry', () => expectInOrder(() => t.credits.balanceAt(owner, day(0))));

  describe.each(['asc', 'desc'] as const)('in order %s', (order) => {
    it('history reads its ten entries', () =>
      expectInOrder(() => t.credits.history(owner, { order })));

    it.each([
      ['a deep page', () => credits()],
      [
        'a deep page with a filter that has no index',
        () => credits().whereMetadata('odd', ...isOdd),
      ],
      ['a deep page of balance items', () => t.balances.query(owner)],
    ])('%s starts at its cursor', async (_, query) => {
      const { nextCursor: cursor } = await query().order(order).page({ limit: 1000 });
      const plan = await expectInOrder(() => query().order(order).page({ cursor }));
      if (engine.dialect === 'sqlite') expect(plan.text).toMatch(/\(at_ms,seq\)[<>]/);
    });
  });

  it("finds a reference's items by their index", () =>
    expectIndexed(
      () => t.balances.query(owner).where('reference', ref('order', 1)).get(),
      'reference',
    ));

  it("finds a rare currency's balance and items without reading the others", async () => {
    await expectInOrder(() => t.balances.total(owner, 'EUR', day(0)), 'currency');
    const inEuros = t.balances.query(owner).where('balanceCurrency', 'EUR');
    await expectIndexed(() => inEuros.get(), 'currency');
    await expectInOrder(() => inEuros.page(), 'currency');
  });

  it("reads one entry for a common currency's balance", async () => {
    const plan = await planOf(() => t.balances.total(owner, 'USD', day(0)));
    expect(plan).toMatchObject({ sorts: false, reads: expect.not.arrayContaining(['scan']) });
    expect(plan.rowsRead).toBeLessThan(100);
  });

  describe('of all owners', () => {
    /** The statement that reads the entries, among those for due wallets, bounds and owners. */
    async function expectThrough(index: string, call: () => Promise<unknown>) {
      const statements = await recorder.during(call);
      const plans = await Promise.all(statements.map((it) => explain(engine, t.dataSource, it)));
      const ofEntries = plans.filter((_, n) =>
        /FROM \S*cashflow_entries/.test(statements[n]!.text),
      );
      expect(ofEntries.at(-1)).toMatchObject({ reads: expect.arrayContaining([index]) });
      for (const plan of ofEntries) {
        expect(plan).toMatchObject({ reads: expect.not.arrayContaining(['scan']) });
        expect(plan.rowsRead).toBeLessThan(100);
      }
    }

    beforeAll(async () => {
      t.clock.set(day(1));
      await Promise.all(times(5, (n) => t.credits.add(newOwner(), 1, { metadata: { charge: n } })));
      await withRunner(t, (runner) => createMetadataIndex(runner, 'charge'));
      await analyze(engine, t);
    });

    it("adds up one day's entries alone", () =>
      expectThrough('time', () =>
        t.credits
          .queryAll()
          .where('createdAt', '>=', day(1))
          .totals({ every: 'hour', by: ['owner'] }),
      ));

    it("finds a reference's items", () =>
      expectThrough('order', () =>
        t.balances.queryAll().where('reference', ref('order', 1)).first(),
      ));

    it('finds an indexed metadata value', () =>
      expectThrough('find', () => t.credits.queryAll().whereMetadata('charge', 3).first()));
  });

  it('uses a metadata index from the moment that it is made until it is dropped', async () => {
    const lookUp = () => t.credits.byMetadata(owner, 'order_id', 7);
    const found = await lookUp();
    expect(found).toMatchObject([{ metadata: { order_id: 7 } }]);
    expect((await planOf(lookUp)).reads).not.toContain('find');

    await withRunner(t, (runner) => createMetadataIndex(runner, 'order_id'));
    await expectIndexed(lookUp, 'find');
    await analyze(engine, t);
    await expectIndexed(lookUp, 'find');
    const narrowed = credits().whereMetadata('odd', 1).whereMetadata('order_id', 7);
    await expectIndexed(() => narrowed.where('amount', '>', 0).count(), 'find');
    await expectIndexed(() => t.balances.query(owner).whereMetadata('order_id', 7).get(), 'find');
    expect(await lookUp()).toEqual(found);

    await withRunner(t, (runner) => dropMetadataIndex(runner, 'order_id'));
    expect((await planOf(lookUp)).reads).not.toContain('find');
    expect(await lookUp()).toEqual(found);
  });
});
