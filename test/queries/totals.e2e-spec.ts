import { Direction, InvalidQueryException } from 'nestjs-cashflow';
import { engines, sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { Line, Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { after, day, useLedger } from '../support/suite-ledger';

describe.each(engines)('totals on $name', (engine) => {
  const t = useLedger(engine);

  it("divides by a zone's days and by metadata, in order", async () => {
    const user = newOwner();
    await t.credits.add(user, 100);
    for (const [hours, amount, model] of [
      [1, 0.1, 'small'],
      [2, 0.2, 'small'],
      [3, 7, 'large'],
      [15, 1, undefined],
    ] as const) {
      t.clock.set(after(day(0), hours * 3_600_000));
      await t.credits.deduct(user, amount, { metadata: { model } });
    }
    const deducts = t.credits.query(user).where('kind', 'deduct');
    const row = (period: string, model: unknown, debits: number, count: number) => ({
      ...{ period: new Date(period), group: { 'metadata.model': model } },
      ...{ credits: 0, debits, net: -debits, count },
    });
    expect(
      await deducts.totals({ every: 'day', timeZone: 'Asia/Tokyo', by: ['metadata.model'] }),
    ).toEqual([
      row('2030-01-01T00:00+09:00', 'large', 7, 1),
      row('2030-01-01T00:00+09:00', 'small', 0.3, 2),
      row('2030-01-02T00:00+09:00', null, 1, 1),
    ]);
    expect(await t.credits.query(user).totals()).toEqual([
      { period: null, group: {}, credits: 100, debits: 8.3, net: 91.7, count: 5 },
    ]);
    expect(await deducts.where('amount', 99).totals()).toEqual([]);
    expect(await t.credits.query(newOwner()).totals({ every: 'year' })).toEqual([]);
  });

  it('counts an expiry that nobody has written yet', async () => {
    const user = newOwner();
    await t.credits.add(user, 5, { expiresAt: day(1) });
    t.clock.set(day(2));
    expect(await t.credits.query(user).totals({ every: 'day' })).toMatchObject([
      { period: day(0), net: 5 },
      { period: day(1), net: -5 },
    ]);
  });

  it('keeps balance currencies apart, and adds converted amounts', async () => {
    const { shop, save } = newSale(t.balances);
    await save(
      new Payment(100, { currency: 'EUR', exchangeRate: 1.5 }),
      new Line(7, { direction: Direction.Debit }),
    );
    await t.balances.for(shop).currency('JPY').insert(new Payment(9)).save();
    await t.balances.dropBatch((await save(new Payment(1000))).batchId());
    const rows = await t.balances.query(shop).totals();
    expect(
      rows.map(({ group, credits, debits }) => [group.balanceCurrency, credits, debits]),
    ).toEqual([
      ['JPY', 9, 0],
      ['USD', 150, 7],
    ]);
  });

  it('keeps the same rows among equal debits on every engine', async () => {
    const user = newOwner();
    await t.credits.add(user, 100);
    for (const [tag, amount] of [
      ['b', 2],
      ['a', 2],
      [null, 2],
      ['B', 2],
      ['z', 3],
      ['c', 1],
    ] as const) {
      await t.credits.deduct(user, amount, { metadata: { tag } });
    }
    const top = await t.credits.query(user).totals({ by: ['metadata.tag'], top: 4 });
    expect(top.map(({ group }) => group['metadata.tag'])).toEqual(['z', null, 'B', 'a']);
    expect(await t.credits.query(user).totals({ top: 0 })).toEqual([]);
  });

  it('ranks an object as one group, in whatever order its keys were written', async () => {
    const user = newOwner();
    await t.credits.add(user, 100);
    for (const [o, amount] of [
      [{ a: 1, b: 2 }, 6],
      [{ b: 2, a: 1 }, 6],
      ['{x', 10],
      [9, 1],
      [10, 1],
    ] as const) {
      await t.credits.deduct(user, amount, { metadata: { o } });
    }
    const top = (top: number) => t.credits.query(user).totals({ by: ['metadata.o'], top });
    expect(await top(1)).toMatchObject([
      { group: { 'metadata.o': { a: 1, b: 2 } }, debits: 12, count: 2 },
    ]);
    const ones = (top: number) =>
      t.credits
        .query(user)
        .where('amount', 1)
        .totals({ by: ['metadata.o'], top });
    expect((await ones(2)).slice(0, 1)).toEqual(await ones(1));
  });

  it('refuses a sum past 15 digits, and periods over more than 200 years', async () => {
    const user = newOwner();
    t.clock.set('1800-01-01');
    await t.credits.add(user, 9e12);
    await t.credits.deduct(user, 9e12);
    t.clock.set(day(0));
    await t.credits.add(user, 9e12);
    const query = t.credits.query(user);
    await expect(query.totals()).rejects.toThrow(/15 digits/);
    await expect(query.totals({ every: 'year' })).rejects.toThrow(/200 years/);
    expect(
      await query.where('createdAt', '<', '1900-01-01').totals({ every: 'week' }),
    ).toMatchObject([{ period: new Date('1799-12-30'), net: 0 }]);
  });

  describe('with inheritMetadata()', () => {
    it("gives a capture, its release and its refund the hold's", async () => {
      const user = newOwner();
      await t.credits.add(user, 50);
      const hold = await t.credits.hold(user, 10, { metadata: { job: 7 } });
      const capture = await t.credits.capture(user, hold.id, { amount: 4 });
      const ofJob = t.credits.query(user).whereMetadata('job', 7);
      const net = async (query: typeof ofJob) => (await query.totals())[0]?.net;
      expect([await net(ofJob), await net(ofJob.inheritMetadata())]).toEqual([-10, -4]);
      expect(await ofJob.inheritMetadata().where('kind', 'deduct').sum()).toBe(4);

      await t.credits.refund(user, capture.id, { amount: 1 });
      await t.credits.refund(user, capture.id, { amount: 2, metadata: { by: 'support' } });
      const rows = await t.credits
        .query(user)
        .inheritMetadata()
        .totals({ by: ['metadata.job'] });
      expect(rows.map(({ group, net }) => [group['metadata.job'], net])).toEqual([
        [null, 52],
        [7, -3],
      ]);
      expect(await ofJob.inheritMetadata().first()).toMatchObject({ kind: 'refund', metadata: {} });
    });

    it("gives an expiry and a reversal the add's, among all owners too", async () => {
      const [user, metadata] = [newOwner(), { campaign: engine.name }];
      const { id } = await t.credits.add(user, 10, { metadata, expiresAt: day(1) });
      await t.credits.reverse(user, id, { amount: 3 });
      t.clock.set(day(1));
      const ofCampaign = t.credits
        .queryAll()
        .inheritMetadata()
        .whereMetadata('campaign', engine.name);
      expect((await ofCampaign.get()).map((it) => it.kind)).toEqual(['expire', 'reverse', 'add']);
    });
  });
});

describe('totals', () => {
  const t = useLedger(sqlite);

  it.each<[unknown, RegExp]>([
    ['day', /takes an object/],
    [{ groupBy: ['kind'] }, /not an option/],
    [{ every: 'days' }, /every must be one of/],
    [{ every: 'day', timeZone: 'Mars/Base' }, /IANA name/],
    [{ by: 'kind' }, /must be a list/],
    [{ by: ['kind', 'type', 'id', 'owner', 'wallet'] }, /at most four/],
    [{ by: ['metadata'] }, /cannot be grouped by "metadata"/],
    [{ by: ['constructor'] }, /cannot be grouped/],
    [{ by: [undefined] }, /cannot be grouped/],
    [{ by: ["metadata.a'b"] }, /contains a quote/],
    [{ top: '10' }, /whole number/],
  ])('refuses %j', async (options, message) => {
    const totals = t.credits.queryAll().totals(options as never);
    await expect(totals).rejects.toThrow(InvalidQueryException);
    await expect(totals).rejects.toThrow(message);
  });
});
