import {
  CashflowConfigurationException,
  createMetadataIndex,
  type Credit,
  type EntryQuery,
  InvalidQueryException,
} from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { bootLedger, newOwner } from '../support/ledger';
import { attempt, times } from '../support/outcomes';
import { useLedger } from '../support/suite-ledger';
import { withRunner } from './support/migrate';
import { Recorder } from '../support/recorder';

type Query = EntryQuery<Credit>;

/** Lets a test pass what the types forbid, as JavaScript or a request body can. */
const bad = (value: unknown) => value as never;
const filter = (given: unknown) => (q: Query) => q.matching([bad(given)]);

describe.each(engines)('bad input to a query on $name', (engine) => {
  const recorder = new Recorder();
  const t = useLedger(engine, { typeorm: { logger: recorder } });

  it.each<[string, (query: Query) => unknown, RegExp]>([
    ['an empty key', (q) => q.whereMetadata('  ', 1), /empty/],
    ['an empty part of a key', (q) => q.whereMetadataHas('a..b'), /empty/],
    ['a single quote in a key', (q) => q.whereMetadataNull("a'b"), /quote/],
    ['a double quote in a key', (q) => q.orWhereMetadataLength('a"b', 1), /quote/],
    ['an arrow in a key', (q) => q.whereMetadataContains('a->b', 1), /dots/],
    ['NUL in a key', (q) => q.whereMetadataHas('a\0'), /NUL/],
    ['a long key', (q) => q.whereMetadataHas('a'.repeat(1001)), /1,000/],
    ['a deep key', (q) => q.whereMetadataHas(times(17, () => 'a').join('.')), /16/],
    ['an unknown operator', (q) => q.whereMetadata('a', bad('= 1 OR 1 ='), 1), /operator/],
    ['an unknown operator on a field', (q) => q.where('amount', bad('LIKE'), 1), /operator/],
    ['no value', (q) => q.whereMetadata('a', bad(undefined)), /undefined/],
    ['no value after an operator', (q) => q.whereMetadata('a', '>', bad(undefined)), /undefined/],
    ['no value for a field', (q) => q.where('kind', bad(undefined)), /undefined/],
    ['NaN', (q) => q.whereMetadata('a', NaN), /finite/],
    ['an object as value', (q) => q.whereMetadata('a', bad({ b: 1 })), /an object/],
    ['NUL in a value', (q) => q.where('description', '\0'), /NUL/],
    ['a long value', (q) => q.whereMetadata('a', 'x'.repeat(65_537)), /65,536/],
    ['an order of null', (q) => q.whereMetadata('a', '>', null), /null/],
    ['an order of booleans', (q) => q.whereMetadata('a', '<', true), /boolean/],
    ['an empty list', (q) => q.whereMetadataContains('a', []), /empty/],
    ['a length as text', (q) => q.whereMetadataLength('a', bad('1')), /whole number/],
    ['an unknown field', (q) => q.where(bad('amount) OR (1'), 1), /runningBalance/],
    ['an inherited name as field', (q) => q.where(bad('constructor'), 1), /not a field/],
    ['the owner as field', (q) => q.orWhere(bad('owner'), newOwner()), /not a field/],
    [
      'a group that returns nothing',
      (q) => q.where((g) => bad(void g.where('amount', 1))),
      /return/,
    ],
    ['an empty group', (q) => q.where((g) => g), /at least one/],
    ['a filter without a key', filter({ value: 1 }), /key/],
    ['a filter without a value', filter({ key: 'a' }), /undefined/],
    [
      'a filter whose value is undefined',
      filter({ key: 'a', operator: '>', value: undefined }),
      /undefined/,
    ],
    ['a misspelt filter', filter({ key: 'a', op: '>', value: 1 }), /"op"/],
    ['an unknown method', filter({ key: 'a', method: 'or', value: 1 }), /method/],
    ['a negated has', filter({ key: 'a', method: 'has', value: false }), /no operator or value/],
    [
      'a negated contains',
      filter({ key: 'a', method: 'contains', operator: '!=', value: 1 }),
      /operator/,
    ],
    ['null as filter', filter(null), /object/],
    ['filters that are no list', (q) => q.matching(bad({ key: 'a', value: 1 })), /array/],
    ['a negative limit', (q) => q.limit(-1), /limit/],
    ['an offset as text', (q) => q.offset(bad('1; SELECT 1')), /offset/],
    ['an unknown sum', (q) => q.sum(bad('runningBalance')), /amount/],
    ['an empty cursor', (q) => q.page({ cursor: '' }), /cursor/],
    ['a made-up cursor', (q) => q.page({ cursor: btoa('1.1.) OR (1') }), /cursor/],
  ])('refuses %s before any statement', async (_, use, message) => {
    const statements = await recorder.during(async () => {
      const using = attempt(() => use(t.credits.query(newOwner())));
      await expect(using).rejects.toThrow(InvalidQueryException);
      await expect(using).rejects.toThrow(message);
    });
    expect(statements).toEqual([]);
  });

  it('takes 100 conditions, counting those in groups', async () => {
    const owner = newOwner();
    const metadata = Object.fromEntries(times(100, (n) => [`k${n}`, n]));
    await t.credits.add(owner, 1, { metadata });
    const filters = Object.entries(metadata).map(([key, value]) => ({ key, value }));
    const full = t.credits.query(owner).where((group) => group.matching(filters));
    expect(await full.count()).toBe(1);
    expect(() => full.orWhere('amount', 1)).toThrow(/limit of 100/);
  });

  it.each(["' OR '1'='1", '\\', "\\' OR 1=1 -- ", '"; SELECT 1; --', '$1 ? :a %', '`) OR (1 #'])(
    'takes %s as plain text',
    async (text) => {
      const [owner, key] = [newOwner(), text.replace(/["']/g, '').trim()];
      await withRunner(t, (runner) => createMetadataIndex(runner, key));
      const details = { description: text, metadata: { [key]: text, list: [text] } };
      const match = await t.credits.add(owner, 1, details);
      await t.credits.add(owner, 2, { description: 'x', metadata: { [key]: 'x', list: ['x'] } });

      const all = t.credits.query(owner);
      expect(await all.whereMetadata(key, text).get()).toEqual([match]);
      expect(await all.whereMetadata(key, '<=', text).get()).toEqual([match]);
      expect(await all.whereMetadataContains('list', text).get()).toEqual([match]);
      expect(await all.where('description', text).get()).toEqual([match]);
      expect(await all.where('kind', text).orWhere('id', text).get()).toEqual([]);
      expect(await all.order(bad(text)).first()).toMatchObject({ amount: 2 });
    },
  );

  it.each([
    { credits: { tableName: 'a"; SELECT 1; --' } },
    { balances: { tableName: 'a` b' } },
    { credits: { tableName: 'Cashflow_Outbox' } },
    { credits: { tableName: 'same' }, balances: { tableName: 'SAME' } },
    { balances: { tableName: 'a'.repeat(64) } },
  ])('refuses the names %j', async (cashflow) => {
    const booting = bootLedger(engine, { cashflow });
    await expect(booting).rejects.toThrow(CashflowConfigurationException);
    await expect(booting).rejects.toThrow(/tableName/);
  });
});
