import {
  type Credit,
  type EntryQuery,
  InvalidAmountException,
  InvalidQueryException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { rolledBack, times } from '../support/outcomes';
import { after, day, heard, useLedger } from '../support/suite-ledger';
import { Recorder } from '../support/recorder';

type Query = EntryQuery<Credit>;

const amounts = (entries: Credit[]) => entries.map(({ amount }) => amount);

/** The entry with amount n is written on day n. The last one is a deduct. */
const DETAILS = [
  { description: 'a', metadata: { pages: 9, tags: ['api'], at: day(5) } },
  { description: 'B', metadata: { pages: 100, tags: ['api', 'premium'], user: { id: 123 } } },
  { description: 'a ', metadata: { pages: '100', tags: 'api', user: { id: '123' }, sign: '>' } },
  { metadata: { pages: null, tags: [] } },
  {},
];

describe.each(engines)('credit queries on $name', (engine) => {
  const recorder = new Recorder();
  const t = useLedger(engine, {
    typeorm: { logger: recorder },
    cashflow: { credits: { wallets: { points: { decimals: 0 } } } },
  });
  const owner = newOwner();
  const written: Credit[] = [];

  beforeAll(async () => {
    for (const [index, details] of DETAILS.entries()) {
      t.clock.set(day(index + 1));
      written.push(await t.credits[index < 4 ? 'add' : 'deduct'](owner, index + 1, details));
      await t.credits.add(newOwner(), 99, details);
      await t.credits.wallet('points').add(owner, 99, details);
    }
  });

  it.each<[string, (query: Query) => Query, number[]]>([
    ['> 50 finds 100 and not 9', (q) => q.whereMetadata('pages', '>', 50), [2]],
    ['a number is not its text', (q) => q.whereMetadata('user.id', 123), [2]],
    ['text is not its number', (q) => q.whereMetadata(' user.id ', '123'), [3]],
    ['= null finds missing and null', (q) => q.whereMetadata('pages', null), [4, 5]],
    ['!= null finds the others', (q) => q.whereMetadata('pages', '!=', null), [1, 2, 3]],
    ['!= finds other values of any type', (q) => q.whereMetadata('pages', '<>', 100), [1, 3]],
    ['a lone operator is a value', (q) => q.whereMetadata('sign', '>'), [3]],
    ['a Date is its ISO text', (q) => q.whereMetadata('at', '>=', day(5)), [1]],
    ['only an array contains', (q) => q.whereMetadataContains('tags', 'api'), [1, 2]],
    ['a list needs each element', (q) => q.whereMetadataContains('tags', ['premium', 'api']), [2]],
    ['only an array has a length', (q) => q.whereMetadataLength('tags', '<', 2), [1, 4]],
    ['digits are no position', (q) => q.whereMetadataHas('tags.0'), []],
    ['an OR stays with the owner', (q) => q.where('amount', 1).orWhere('amount', 99), [1]],
    ['a leading OR filters', (q) => q.orWhereMetadataHas('user'), [2, 3]],
    [
      'AND binds tighter than OR',
      (q) => q.where('amount', 1).orWhere('amount', '>', 1).where('type', 'debit'),
      [1, 5],
    ],
    [
      'a group is in brackets',
      (q) => q.where((g) => g.where('amount', 1).orWhere('amount', '>', 1)).where('type', 'debit'),
      [5],
    ],
    [
      'matching() narrows every alternative',
      (q) =>
        q
          .where('amount', 1)
          .orWhere('amount', 2)
          .matching([{ key: 'user', method: 'has' }]),
      [2],
    ],
    ['kind', (q) => q.where('kind', '!=', 'add'), [5]],
    ['an amount with binary noise', (q) => q.where('amount', 0.1 * 3 * 10), [3]],
    ['an amount as text', (q) => q.where('amount', '<', '2.01'), [1, 2]],
    ['a running balance', (q) => q.where('runningBalance', '>=', 6n), [3, 4]],
    ['a description, byte for byte', (q) => q.where('description', 'a'), [1]],
    ['descriptions by code point', (q) => q.where('description', '<', 'a'), [2]],
    ['no description', (q) => q.where('description', null), [4, 5]],
    ['an instant', (q) => q.where('createdAt', day(2)), [2]],
    ['a millisecond later', (q) => q.where('createdAt', '>=', after(day(4), 1)), [5]],
    ['a microsecond later', (q) => q.where('createdAt', '>=', '2030-01-05T00:00:00.000001Z'), [5]],
    ['a microsecond after', (q) => q.where('createdAt', '<', '2030-01-02T00:00:00.000001Z'), [1]],
    ['a time between entries', (q) => q.where('createdAt', '2030-01-02T00:00:00.0001Z'), []],
    ['an id in capitals', (q) => q.where('id', written[1]!.id.toUpperCase()), [2]],
    ['a transaction', (q) => q.where('transactionId', written[2]!.transactionId), [3]],
    ['what is no id', (q) => q.where('id', 'nonsense'), []],
    ['all but what is no id', (q) => q.where('id', '!=', 'nonsense'), [1, 2, 3, 4, 5]],
    ['another wallet', (q) => q.where('wallet', 'points'), []],
  ])('%s', async (_, narrow, expected) => {
    const query = narrow(t.credits.query(owner)).order('asc');
    expect(amounts(await query.get())).toEqual(expected);
    expect(await query.count()).toBe(expected.length);
    expect(await query.sum()).toBe(expected.reduce((sum, amount) => sum + amount, 0));
  });

  it('is immutable, and returns what the writes did', async () => {
    const all = t.credits.query(owner);
    all.where('amount', 1).order('asc').limit(1).offset(1);
    expect(await all.get()).toStrictEqual(written.toReversed());
    expect(await all.first()).toStrictEqual(written[4]);
    expect(await all.where('amount', 99).first()).toBeNull();
  });

  it('reads the wallet of its service, in the decimals of that wallet', async () => {
    const points = t.credits.wallet('points').query(owner);
    expect(await points.where('amount', 99).sum()).toBe(495);
    expect(() => points.where('amount', '>', 0.5)).toThrow(InvalidAmountException);
  });

  it('byMetadata takes a value or an operator, with or without options', async () => {
    const { credits } = t;
    expect(amounts(await credits.byMetadata(owner, 'pages', 9))).toEqual([1]);
    expect(amounts(await credits.byMetadata(owner, 'pages', 9, undefined))).toEqual([1]);
    expect(amounts(await credits.byMetadata(owner, 'pages', null, { limit: 1 }))).toEqual([5]);
    expect(amounts(await credits.byMetadata(owner, 'pages', '!=', null))).toEqual([3, 2, 1]);
    expect(amounts(await credits.byMetadata(owner, 'sign', '>', {}))).toEqual([3]);
    expect(amounts(await credits.byMetadata(owner, 'at', '<', day(6)))).toEqual([1]);
    const earliest = await credits.byMetadata(owner, 'pages', '>', 1, { order: 'ASC', limit: 1 });
    expect(amounts(earliest)).toEqual([1]);
    await expect(credits.byMetadata(owner, 'pages', '>', undefined)).rejects.toThrow(
      InvalidQueryException,
    );
  });

  it('historyWithMetadata needs every filter to pass', async () => {
    const find = async (...filters: Parameters<Query['matching']>[0]) =>
      amounts(await t.credits.historyWithMetadata(owner, filters));
    expect(await find()).toEqual([5, 4, 3, 2, 1]);
    expect(await find({ key: 'pages', operator: 9 })).toEqual([1]);
    expect(await find({ key: 'pages', operator: '=', value: null })).toEqual([5, 4]);
    expect(await find({ key: 'tags', method: 'length', value: 0 })).toEqual([4]);
    expect(await find({ key: 'tags', method: 'null' })).toEqual([5]);
    expect(
      await find(
        { key: 'tags', method: 'contains', value: 'api' },
        { key: 'pages', operator: '>', value: 50 },
      ),
    ).toEqual([2]);
  });

  it('adds exactly, up to 15 digits', async () => {
    const [small, large] = [newOwner(), newOwner()];
    await Promise.all(times(3, () => t.credits.add(small, 0.1)));
    expect(await t.credits.query(small).sum()).toBe(0.3);

    await t.credits.add(large, '9999999999999.98');
    await t.credits.deduct(large, 0.01);
    expect(await t.credits.query(large).sum()).toBe(9999999999999.99);
    await t.credits.deduct(large, 0.01);
    await expect(t.credits.query(large).sum()).rejects.toThrow(InvalidAmountException);
  });

  it.each<[string, (query: Query) => Promise<unknown>, unknown]>([
    ['get', async (q) => amounts(await q.get()), [5]],
    ['page', async (q) => amounts((await q.page()).items), [5]],
    ['stream', async (q) => (await q.stream().next()).value.amount as number, 5],
    ['count', (q) => q.count(), 1],
    ['sum', (q) => q.sum(), 5],
  ])(
    '%s sees an expiry that nothing has written, and is one statement otherwise',
    async (_, read, expected) => {
      const holder = newOwner();
      await t.credits.add(holder, 5, { expiresAt: day(1) });
      const expiries = t.credits.query(holder).where('kind', 'expire');
      expect(await recorder.during(() => expiries.get())).toHaveLength(1);
      await heard(t);

      t.clock.set(day(1));
      expect(await read(expiries)).toEqual(expected);
      expect(await heard(t)).toEqual(['CreditsExpired']);
      expect(await recorder.during(() => read(expiries))).toHaveLength(1);
    },
  );

  it("reads inside the caller's transaction", async () => {
    const holder = newOwner();
    await rolledBack(t.ledger, async (manager) => {
      await t.credits.using(manager).add(holder, 5, { metadata: { a: 1 } });
      expect(await t.credits.using(manager).query(holder).whereMetadata('a', 1).sum()).toBe(5);
    });
    expect(await t.credits.query(holder).count()).toBe(0);
  });
});
