import fc from 'fast-check';
import type { Credit, EntryQuery, PeriodLength, TotalsOptions } from 'nestjs-cashflow';
import { cashflow, WALLETS, workload } from '../ledger/workload';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { day, useLedger, withLedger } from '../support/suite-ledger';
import { cases, SCALARS } from './support/arbitraries';
import { apply, matches } from './support/reference';
import { spell, totalsInMemory } from './support/totals';

const TIME_LIMIT_MS = 600_000;
const LENGTHS: PeriodLength[] = ['hour', 'day', 'week', 'month', 'year'];

/** Each with an instant at which its clocks changed, or its day or year did. */
const ZONES = [
  ['UTC', '1970-01-01T00:00Z'],
  ['Asia/Kathmandu', '2023-12-31T18:15Z'],
  ['Asia/Kathmandu', '1985-12-31T18:30Z'],
  ['Europe/Berlin', '2024-03-31T01:00Z'],
  ['Europe/Berlin', '2024-10-27T01:00Z'],
  ['America/St_Johns', '2024-11-03T04:30Z'],
  ['America/Havana', '2020-11-01T05:00Z'],
  ['America/Sao_Paulo', '2017-10-15T03:00Z'],
  ['America/Sao_Paulo', '2018-02-18T02:00Z'],
  ['Australia/Lord_Howe', '2024-04-06T15:00Z'],
  ['Australia/Lord_Howe', '2024-10-05T15:30Z'],
  ['Pacific/Apia', '2011-12-30T10:00Z'],
  ['Pacific/Chatham', '2024-04-06T14:00Z'],
] as const;

const sorted = (rows: object[]) => rows.map(spell).sort();

/** MySQL may misread the last digit of a number with many, as the manual says. */
const withShortNumbers = (document: object) =>
  JSON.parse(JSON.stringify(document), (_, it: unknown) =>
    typeof it === 'number' && !Number.isSafeInteger(it) ? Math.trunc(it % 1000) + 0.5 : it,
  ) as object;

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a query of either service
async function expectAgreement(query: EntryQuery<any>, options: TotalsOptions<string>) {
  const rows = await query.totals(options);
  const expected = totalsInMemory(await query.get(), options);
  expect({ options, rows: sorted(rows) }).toEqual({ options, rows: sorted(expected) });
  const periods = rows.map(({ period }) => Number(period));
  expect(periods).toEqual(periods.toSorted((a, b) => a - b));
}

describe.each(engines)('totals on $name agree with those worked out in memory', (engine) => {
  const t = useLedger(engine);

  it.each(ZONES)('in %s around %s', async (timeZone, around) => {
    const owner = newOwner();
    const near = fc
      .tuple(fc.integer({ min: -12, max: 12 }), fc.constantFrom(-1, 0))
      .map(([n, ms]) => n * 900_000 + ms);
    const distance = fc.oneof(
      near,
      fc.integer({ min: -2e8, max: 2e8 }),
      fc.integer({ min: -2e9, max: 2e9 }).map((it) => it * 25),
    );
    const distances = [-1, 0, ...fc.sample(distance, { numRuns: 40, seed: Date.parse(around) })];
    await t.ledger.transaction(async (manager) => {
      for (const ms of distances.sort((a, b) => a - b)) {
        t.clock.set(Date.parse(around) + ms);
        await t.credits.using(manager).add(owner, 0.07);
      }
    });
    for (const every of LENGTHS) await expectAgreement(t.credits.query(owner), { every, timeZone });
  });

  it(
    'for random metadata, conditions and groups',
    async () => {
      const property = fc.asyncProperty(cases, async ({ documents, queries }) => {
        const owner = newOwner();
        const stored = engine.name === 'mysql' ? documents.map(withShortNumbers) : documents;
        await Promise.all(stored.map((metadata, n) => t.credits.add(owner, n + 0.1, { metadata })));
        for (const clauses of queries.slice(0, 4)) {
          const by = clauses.flatMap((it) => ('key' in it ? `metadata.${it.key}` : []));
          await expectAgreement(t.credits.query(owner), { by });
          await expectAgreement(apply(t.credits.query(owner), clauses), { by });
        }
      });
      await fc.assert(property, { seed: 1601, ...propertyRuns(25) });
    },
    TIME_LIMIT_MS,
  );

  it('for every awkward value, in metadata and as a description', async () => {
    const owner = newOwner();
    const long = ['1', '2'].map((end) => 'y'.repeat(1999) + end);
    const values = [...SCALARS, ...long, [1, 2], [2, 1], { a: 1, b: 2 }, { b: 2, a: 1 }, undefined];
    await Promise.all(
      [...values, ...values].map((a) =>
        t.credits.add(owner, 1, { metadata: { a }, description: typeof a === 'string' ? a : null }),
      ),
    );
    await expectAgreement(t.credits.query(owner), { by: ['metadata.a'] });
    await expectAgreement(t.credits.query(owner), { by: ['description'] });
  });

  it(
    'for inherited metadata under random conditions',
    async () => {
      const property = fc.asyncProperty(cases, async ({ documents, queries }) => {
        const owner = newOwner();
        await t.credits.add(owner, 1000);
        await Promise.all(
          documents.map(async (metadata, n) => {
            const hold = await t.credits.hold(owner, n + 1, { metadata });
            await t.credits.refund(owner, (await t.credits.capture(owner, hold.id)).id);
          }),
        );
        const refunds = t.credits.query(owner).inheritMetadata().where('kind', 'refund');
        for (const clauses of queries.slice(0, 8)) {
          const found = await refunds.where((it) => apply(it, clauses)).get();
          const amounts = found.map((it) => it.amount).sort((a, b) => a - b);
          expect({ clauses, found: amounts.map((it) => documents[it - 1]) }).toEqual({
            clauses,
            found: documents.filter((it) => matches(it, clauses)),
          });
        }
      });
      await fc.assert(property, { seed: 1602, ...propertyRuns(10) });
    },
    TIME_LIMIT_MS,
  );

  it(
    'for every field, over all owners of a random workload',
    () =>
      withLedger(engine, { cashflow }, async (own) => {
        own.clock.set(day(0));
        await workload(own, 16)(250);
        const credits = own.credits.wallet(WALLETS[0]!).queryAll();
        for (const query of [credits, own.balances.queryAll()] as EntryQuery<Credit>[]) {
          const fields = Object.keys((await query.first())!).filter((it) => it !== 'metadata');
          for (const name of fields) await expectAgreement(query, { by: [name] });
          await expectAgreement(query.offset(3).limit(20), {
            every: 'day',
            by: fields.slice(2, 6),
          });
        }

        for (const wallet of WALLETS) {
          const all = await own.credits.wallet(wallet).queryAll().get();
          const byId = new Map(all.map((it) => [it.id, it]));
          const linksOf = ({ targetId }: Credit): number =>
            targetId ? 1 + linksOf(byId.get(targetId)!) : 0;
          // As many as inheritMetadata() follows.
          expect(Math.max(...all.map(linksOf))).toBeLessThanOrEqual(2);
        }
      }),
    TIME_LIMIT_MS,
  );
});
