import fc from 'fast-check';
import { createMetadataIndex, type Credit, type EntryQuery } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { propertyRuns } from '../support/property-runs';
import { useLedger } from '../support/suite-ledger';
import { cases, KEYS, SCALARS } from './support/arbitraries';
import { withRunner } from './support/migrate';
import { apply, type Clause, matches } from './support/reference';

const TIME_LIMIT_MS = 600_000;

describe.each(engines)('metadata queries on $name', (engine) => {
  describe.each([
    ['without indexes', []],
    ['with indexes', ['a', '-a', '0', '😀', 'a\\', '$1', '?', 'a.-a']],
  ])('%s', (_, indexedKeys) => {
    const t = useLedger(engine);
    beforeAll(async () => {
      for (const key of indexedKeys) await withRunner(t, (it) => createMetadataIndex(it, key));
    });

    /** Each entry's amount tells its document. A neighbour has the same ones, to be left out. */
    async function store(documents: object[]) {
      const [owner, neighbour] = [newOwner(), newOwner()];
      await Promise.all(
        [owner, neighbour].flatMap((it) =>
          documents.map((metadata, index) => t.credits.add(it, index + 1, { metadata })),
        ),
      );
      return t.credits.query(owner);
    }

    async function expectAgreement(
      all: EntryQuery<Credit>,
      documents: object[],
      clauses: Clause[],
    ) {
      const found = (await apply(all, clauses).get()).sort((a, b) => a.amount - b.amount);
      expect({ clauses, found: found.map(({ amount }) => documents[amount - 1]) }).toEqual({
        clauses,
        found: documents.filter((document) => matches(document, clauses)),
      });
    }

    it(
      'agree with plain JavaScript on random documents and conditions',
      async () => {
        const property = fc.asyncProperty(cases, async ({ documents, queries }) => {
          const all = await store(documents);
          for (const clauses of queries) await expectAgreement(all, documents, clauses);
        });
        await fc.assert(property, { seed: 20301, ...propertyRuns(40) });
      },
      TIME_LIMIT_MS,
    );

    it('tell every awkward key from every other', async () => {
      const documents = KEYS.flatMap((key) => [{ [key]: 1 }, { a: { [key]: 1 } }, { [key]: [1] }]);
      const all = await store(documents);
      for (const key of KEYS.flatMap((it) => [it, `a.${it}`])) {
        await expectAgreement(all, documents, [
          { scope: '', key, operator: '=', value: 1, or: false },
        ]);
      }
    });

    it('tell every awkward value from every other, and order them', async () => {
      const documents = SCALARS.flatMap((it) => [{ a: it }, { a: [it] }, { a: [[it], { a: it }] }]);
      const all = await store(documents);
      for (const value of SCALARS) {
        const test = { key: 'a', value, or: false };
        await expectAgreement(all, documents, [{ ...test, scope: 'Contains' }]);
        await expectAgreement(all, documents, [{ ...test, scope: '', operator: '=' }]);
        if (value === null || typeof value === 'boolean') continue;
        await expectAgreement(all, documents, [{ ...test, scope: '', operator: '>' }]);
      }
    });
  });
});
