import { text } from 'node:stream/consumers';
import {
  BalanceTransaction,
  createMetadataIndex,
  Credit,
  type EntryQuery,
  type FilterField,
  type GroupKey,
  InvalidQueryException,
  type QueryField,
  ref,
} from 'nestjs-cashflow';
import { readCsv } from '../ledger/read-csv';
import { sellerOn, signed } from '../marketplace/support';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Line } from '../support/payment-items';
import { Recorder } from '../support/recorder';
import { day, qualified, useLedger } from '../support/suite-ledger';
import { analyze } from './support/analyze';
import { SCALARS } from './support/arbitraries';
import { withRunner } from './support/migrate';
import { plansOf, showsPlans } from './support/plans';

const LONG = 'я'.repeat(127);
/** Each is equal to another under some collation, or is syntax somewhere. */
const IDS = [
  'a',
  'A',
  'a ',
  'á',
  '0',
  '00',
  'null',
  '😀',
  '😁',
  '%',
  `"actor":['\\\n`,
  '=1',
  `${LONG}1`,
  `${LONG}2`,
];
const ACTORS = [...IDS.map((id) => ref('key', id)), ref('Key', 'a'), ref('key ', 'a')];

const amountsOf = async <Item extends { amount: number }>(query: EntryQuery<Item>) =>
  (await query.order('asc').get()).map((it) => it.amount);

describe.each(engines)('queries on $name', (engine) => {
  const t = useLedger(engine, { typeorm: { logger: new Recorder() } });

  describe('of actors', () => {
    const team = newOwner('team');
    const numbers = ACTORS.map((_, index) => index + 1);
    beforeAll(async () => {
      t.clock.set(day(0));
      for (const [index, actor] of ACTORS.entries()) {
        await t.credits.add(team, index + 1, { actor });
        await t.balances
          .for(team)
          .currency('USD')
          .actor(actor)
          .description(actor.id)
          .insert(signed(index + 1))
          .save();
      }
      await t.credits.add(team, 100, { expiresAt: day(9), metadata: { actor: ['key', 'a'] } });
      await sellerOn(t.balances, team).move(100, { until: day(9) });
      // These leave records that move nothing, on both accounts.
      await t.ledger.freeze(team, { actor: ACTORS[0] });
      await t.ledger.unfreeze(team, { actor: ACTORS[0] });
    });

    it.each(['credits', 'balances'] as const)(
      'tell each from every other, in %s',
      async (service) => {
        const all = t[service].query(team) as EntryQuery<Credit>;
        for (const [index, actor] of ACTORS.entries()) {
          expect(await all.where('actor', actor).get()).toMatchObject([
            { actor, amount: index + 1 },
          ]);
        }
        expect(await amountsOf(all.where('actor', null))).toEqual([100]);
        expect(await amountsOf(all.where('actor', '!=', null))).toEqual(numbers);
        expect(await amountsOf(all.where('actor', '!=', ACTORS[0]!))).toEqual([
          ...numbers.slice(1),
          100,
        ]);
        expect(await amountsOf(all.whereIn('actor', [null, ...ACTORS.slice(-3)]))).toEqual([
          ...numbers.slice(-3),
          100,
        ]);
        const rows = await all.totals({ by: ['actor'] });
        expect(rows.sort((a, b) => a.net - b.net).map((it) => it.group.actor)).toEqual([
          ...ACTORS,
          null,
        ]);
        expect(() => all.where('actor', '>', team)).toThrow(InvalidQueryException);
      },
    );

    it('show them in the entities, which load what the services return', async () => {
      for (const [entity, service] of [
        [Credit, t.credits],
        [BalanceTransaction, t.balances],
      ] as const) {
        const repository = t.dataSource.getRepository<object>(entity);
        expect(await repository.find({ where: { owner: team }, order: { seq: 'ASC' } })).toEqual(
          await service.query(team).order('asc').get(),
        );
        for (const actor of ACTORS)
          expect(await repository.findBy({ actor })).toMatchObject([{ actor }]);
        expect(await repository.countBy({ owner: team, actor: null })).toBe(1);
      }
    });

    it("end the views and the CSV with them, and leave out a freeze's records", async () => {
      const columnsOf = async (view: string) => {
        const [row] = await t.dataSource.query(
          `SELECT * FROM ${qualified(t, view)} WHERE actor_id = '00'`,
        );
        return Object.keys(row as object).filter((it) => !/_(text|ms)$/.test(it));
      };
      expect((await columnsOf('cashflow_credits')).slice(-3)).toEqual([
        'counterparty_id',
        'actor_type',
        'actor_id',
      ]);
      expect((await columnsOf('cashflow_balance_transactions')).slice(-5)).toEqual([
        'available_at',
        'actor_type',
        'actor_id',
        'description',
        'effective_at',
      ]);

      const rows = readCsv(await text(t.ledger.export({ format: 'csv', owner: team })));
      expect(Object.keys(rows[0]!).slice(-4)).toEqual([
        'available_at',
        'actor_type',
        'actor_id',
        'effective_at',
      ]);
      const cells = [...ACTORS.map(({ type, id }) => [type, id.replace(/^=/, "'=")]), ['', '']];
      expect(rows.map((it) => [it.actor_type, it.actor_id])).toEqual([...cells, ...cells]);
      const journal = await text(t.ledger.export({ format: 'hledger', owner: team }));
      expect(journal.match(/^2030/gm)).toHaveLength(rows.length);
      expect(await t.balances.query(team).withDropped().count()).toBe(cells.length);
      const later = await text(t.ledger.export({ format: 'csv', owner: team, from: day(1) }));
      expect(readCsv(later).map((it) => it.unit)).toEqual(['USD', 'wallet:default']);
    });

    it("compare and group by an item's description", async () => {
      const all = t.balances.query(team);
      expect(await all.where('description', 'a ').get()).toMatchObject([
        { description: 'a ', amount: 3 },
      ]);
      expect(await amountsOf(all.where('description', null))).toEqual([100]);
      expect(await all.totals({ by: ['description'] })).toHaveLength(IDS.length + 1);
    });
  });

  describe('with a list', () => {
    async function expectSameAsOr<Item extends object>(all: EntryQuery<Item>) {
      const items = await all.get();
      const fields = Object.keys(items[0]!).filter((it) => it !== 'owner' && it !== 'metadata');
      for (const field of fields as FilterField<Item>[]) {
        const values = [items[0]!, items[2]!].map((it) => it[field as keyof Item] as never);
        const expected = await all.where(field, values[0]!).orWhere(field, values[1]!).get();
        expect(expected.length).toBeGreaterThan(1);
        expect([field, await all.whereIn(field, values).get()]).toEqual([field, expected]);
        expect(await all.whereIn(field, values).count()).toBe(expected.length);
        expect(await all.whereIn(field, []).get()).toEqual([]);
      }
    }

    it('find for each field what OR finds', async () => {
      const [owner, other] = [newOwner(), newOwner()];
      for (const [index, counterAccount] of [other, 'fees', 'Fees', newOwner()].entries()) {
        t.clock.set(day(index));
        const line = new Line(index + 1, {
          counterAccount,
          currency: 'EUR',
          exchangeRate: 1.1 + index,
        });
        await t.balances
          .for(owner)
          .reference(newOwner('order'))
          .currency('USD')
          .insert(line)
          .save();
        await t.credits.add(owner, index + 1.5, `add ${index}`);
        const { id } = await t.credits.deduct(owner, 1);
        await (index % 2 ? t.credits.refund(owner, id) : t.credits.transfer(owner, other, 0.5));
      }
      for (const service of [t.credits, t.balances]) {
        await expectSameAsOr(service.query(owner) as EntryQuery<object>);
        await expectSameAsOr(service.queryAll() as EntryQuery<object>);
      }
      const items = t.balances.query(owner).where('amount', 4);
      expect(await amountsOf(items.orWhereIn('counterAccount', [other, 'Fees']))).toEqual([
        1, 3, 4,
      ]);
    });

    it('take 1,000 values as one condition, and look them up in an index', async () => {
      const owner = newOwner();
      await Promise.all(
        times(3000, (n) => t.credits.add(owner, 1, { metadata: { job: n, all: 1 } })),
      );
      const all = t.credits.query(owner);
      const ids = (await all.limit(10).get()).map((it) => it.id);
      const ofManyTypes = times(1000, (n) => ref(`type ${n}`, n));
      expect(await all.whereIn('counterparty', ofManyTypes).orWhereIn('id', ids).count()).toBe(10);
      expect(await t.balances.queryAll().whereIn('reference', ofManyTypes).page()).toMatchObject({
        items: [],
      });
      const jobs = times(1000, (n) => 2990 + n);
      expect(await all.whereMetadataIn('job', jobs).count()).toBe(10);

      for (const key of ['job', 'all']) await withRunner(t, (it) => createMetadataIndex(it, key));
      if (engine.dialect === 'postgres') await analyze(engine, t);
      for (const query of [all, t.credits.queryAll()]) {
        for (const found of [
          query.whereIn('id', ids),
          query.whereMetadataIn('job', jobs.slice(0, 20)),
        ]) {
          const plans = await plansOf(engine, t.dataSource, async () => {
            expect((await found.page({ limit: 20 })).items).toHaveLength(10);
            expect(await found.sum()).toBe(10);
            expect(await found.totals({ every: 'day' })).toMatchObject([{ count: 10 }]);
          });
          expect(plans.length).toBeGreaterThan(3);
          if (!showsPlans(engine)) continue;
          expect(plans.filter((it) => it.rowsRead > 200).map((it) => it.text)).toEqual([]);
        }
        expect(await query.whereMetadataIn('job', jobs).count()).toBe(10);
        expect((await query.whereMetadataIn('all', [1, 2]).page()).items).toHaveLength(10);
      }
    });

    it('tell metadata values apart by type and spelling, with an index or without', async () => {
      const owner = newOwner();
      const all = t.credits.query(owner);
      await Promise.all(
        SCALARS.map((it, n) => t.credits.add(owner, n + 1, { metadata: { '-k': it } })),
      );
      await t.credits.add(owner, 999, { metadata: { '-k': [1] } });
      for (const isIndexed of [false, true]) {
        if (isIndexed) await withRunner(t, (it) => createMetadataIndex(it, '-k'));
        for (const rest of [0, 1, 2]) {
          const places = [...SCALARS.keys()].filter((n) => n % 3 === rest);
          const found = await amountsOf(
            all.whereMetadataIn(
              '-k',
              places.map((n) => SCALARS[n]!),
            ),
          );
          expect(found).toEqual(places.map((n) => n + 1));
        }
      }
      expect(await all.whereMetadataIn('-k', []).count()).toBe(0);
      expect(await all.where('amount', 999).orWhereMetadataIn('-k', ['a']).count()).toBe(2);
    });

    it('refuse what is no list of values, or is too long', () => {
      const all = t.credits.queryAll();
      const full = times(1000, String);
      for (const values of [
        undefined,
        null,
        'a',
        new Set(['a']),
        [undefined],
        new Array(2),
        [['a']],
        ['\0'],
        [...full, 'a'],
      ]) {
        expect(() => all.whereIn('description', values as never)).toThrow(InvalidQueryException);
        expect(() => all.whereMetadataIn('key', values as never)).toThrow(InvalidQueryException);
      }
      expect(() => all.whereIn('owner' as never, [])).toThrow('is not a field');
      expect(() => all.whereMetadataIn('a"', [])).toThrow(InvalidQueryException);
      const most = times(10, String).reduce((query, key) => query.whereMetadataIn(key, full), all);
      expect(() => most.whereIn('description', ['a'])).toThrow('10,000 values');
    });
  });

  it("rank totals by net, so that what came back is no one's spending", async () => {
    const [owner, ann, bob, cyd] = times(4, () => newOwner());
    await t.credits.add(owner!, 100, { actor: cyd });
    const { id } = await t.credits.deduct(owner!, 50, { actor: ann });
    await t.credits.refund(owner!, id, { amount: 45, actor: ann });
    await t.credits.deduct(owner!, 10, { actor: bob });
    const top = async (count: number, rankBy?: 'net') =>
      (await t.credits.query(owner!).totals({ by: ['actor'], top: count, rankBy })).map(
        (it) => it.group.actor,
      );

    expect(await top(1)).toEqual([ann]);
    expect(await top(1, 'net')).toEqual([bob]);
    expect(await top(3, 'net')).toEqual([bob, ann, cyd]);
    await expect(top(1, 'credits' as never)).rejects.toThrow(InvalidQueryException);
  });
});

// These compile only while the released unions have exactly their released members.
type Same<A, B> = [A, B] extends [B, A] ? true : never;
type Shared = 'id' | 'amount' | 'createdAt';
type OfCredits =
  | Shared
  | 'transactionId'
  | 'wallet'
  | 'type'
  | 'kind'
  | 'runningBalance'
  | 'description'
  | 'targetId'
  | 'counterparty';
type OfItems =
  | Shared
  | 'batchId'
  | 'reference'
  | 'key'
  | 'direction'
  | 'currency'
  | 'exchangeRate'
  | 'convertedAmount'
  | 'balanceCurrency'
  | 'counterAccount';
true satisfies Same<QueryField<Credit>, OfCredits>;
true satisfies Same<QueryField<BalanceTransaction>, OfItems>;
true satisfies Same<GroupKey<Credit>, OfCredits | 'owner' | `metadata.${string}`>;
true satisfies Same<GroupKey<BalanceTransaction>, OfItems | 'owner' | `metadata.${string}`>;

void (<Item>(query: EntryQuery<Item>, field: QueryField<Item>, key: GroupKey<Item>) =>
  query.where(field, null).totals({ by: [key] }));
