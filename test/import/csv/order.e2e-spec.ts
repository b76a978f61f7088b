import { ref } from 'nestjs-cashflow';
import { fromCsv } from 'nestjs-cashflow/import';
import { sqlite } from '../../support/engines';
import { times } from '../../support/outcomes';
import { useVerifiedLedger } from '../../support/suite-ledger';
import { save } from './files';

describe('the order of the rows of a CSV file', () => {
  const t = useVerifiedLedger(sqlite);
  let files = 0;

  /** Imports the lines for owners of a new type, and returns a way to read their entries. */
  async function importLines(lines: string[]) {
    const ownerType = `type${++files}`;
    const source = fromCsv(save(['owner_id,date,amount', ...lines].join('\n')), { ownerType });
    expect(await t.ledger.import(source)).toMatchObject({ ok: true, imported: lines.length });
    expect(await t.ledger.import(source)).toMatchObject({ ok: true, imported: 0 });
    return async (id: number) => {
      const entries = await t.credits.query(ref(ownerType, id)).order('asc').limit(10_000).get();
      expect(entries.filter((it) => 'originalDate' in it.metadata)).toEqual([]);
      return entries.map((it) => `${it.createdAt.toISOString().slice(5, 10)} ${it.runningBalance}`);
    };
  }

  it('is that of the dates if the file runs newest first', async () => {
    const entriesOf = await importLines(['1,2025-03-20,-30', '1,2025-01-10,100']);
    expect(await entriesOf(1)).toEqual(['01-10 100', '03-20 70']);
    expect(await t.credits.balanceAt(ref(`type${files}`, 1), '2025-02-01')).toBe(100);
  });

  it.each([
    [
      'newest first, within a day too',
      ['1,2025-03-20,-1', '1,2025-01-10,-30', '1,2025-01-10,100'],
      ['01-10 100', '01-10 70', '03-20 69'],
    ],
    [
      'newest first, as only other owners show',
      ['2,2025-03-20,5', '1,2025-01-10,-30', '1,2025-01-10,100'],
      ['01-10 100', '01-10 70'],
    ],
    [
      'by owner, and then newest first',
      ['2,2024-01-01,5', '1,2025-03-20,-1', '1,2025-01-10,-30', '1,2025-01-10,100'],
      ['01-10 100', '01-10 70', '03-20 69'],
    ],
    [
      'by owner, and then oldest first',
      ['1,2025-01-10,100', '1,2025-01-10,-30', '2,2024-01-01,5', '2,2024-02-01,5'],
      ['01-10 100', '01-10 70'],
    ],
    [
      'in no order',
      ['1,2025-02-01,20', '1,2025-03-01,3', '1,2025-01-01,100', '1,2025-02-01,-5'],
      ['01-01 100', '02-01 120', '02-01 115', '03-01 118'],
    ],
    [
      'newest first, with a row that has no date',
      ['1,2025-03-20,-1', '1,,20', '1,2025-01-10,100'],
      ['01-10 100', '03-20 120', '03-20 119'],
    ],
  ])('is right in a file that runs %s', async (_, lines, expected) => {
    expect(await (await importLines(lines))(1)).toEqual(expected);
  });

  it('is right for accounts that are too large to be sorted in memory', async () => {
    const dayOf = (index: number) => new Date(Date.UTC(2025, 0, 1 + (index >> 4))).toISOString();
    const lines = [1, 2].flatMap((id) => times(2100, (it) => `${id},${dayOf(it)},${it + 1}`));
    const entriesOf = await importLines([...lines.reverse(), '3,2025-01-01,5']);
    const expected = times(2100, (it) => `${dayOf(it).slice(5, 10)} ${((it + 1) * (it + 2)) / 2}`);
    expect([await entriesOf(1), await entriesOf(2)]).toEqual([expected, expected]);
    expect(await entriesOf(3)).toEqual(['01-01 5']);
  });
});
