import { type CsvImportOptions, fromCsv } from 'nestjs-cashflow/import';
import { sqlite } from '../../support/engines';
import { countRows, useVerifiedLedger } from '../../support/suite-ledger';
import { save } from './files';

// Each file comes with the digests that 0.2.0 stored for its rows, as content:id. Never change them.
describe('a CSV file that 0.2.0 has imported', () => {
  const t = useVerifiedLedger(sqlite);
  let files = 0;

  /** Brings the ledger to where that release left it, and returns a way to run the file again. */
  async function importAsReleased(lines: string, digests: string, metadata: string[]) {
    const [path, ownerType] = [save(lines.replaceAll(' / ', '\n')), `type${++files}`];
    const run = (options?: CsvImportOptions) =>
      t.ledger.import(fromCsv(path, { ownerType, ...options }));
    expect((await run({ columns: { metadata } })).problems).toEqual([]);
    const stored: { terms: string }[] = await t.dataSource.query(
      'SELECT terms FROM cashflow_entries JOIN cashflow_accounts USING (owner_key, wallet) WHERE owner_type = ?',
      [ownerType],
    );
    expect(stored.map(({ terms }) => JSON.parse(terms)[2].imported as unknown)).toEqual(
      expect.arrayContaining(
        digests.split(' ').map((it) => ['rows', expect.any(Number) as unknown, ...it.split(':')]),
      ),
    );
    return run;
  }

  it.each<[string, string, string, string[]]>([
    [
      'balances',
      'owner_id,balance / 1,25 / 2,0 / 3,-4.5',
      '130017c6cee4c1f12a74 d35e394e9f02890695b8 4b06ea11ecc0775e6f69',
      [],
    ],
    [
      'every field',
      'id,owner_id,amount,date,description,expires_at,plan / a,1,100,2025-01-10,Top-up,,pro / b,1,-30,2025-03-20T10:00:00Z,Use,,pro / c,2,5,2025-04-01,,2031-01-01,',
      '4557674d9b5de15fe37f:ca978112ca1bbdcafac2 fc524a8c60e8362d1e8a:3e23e8160039594a3389 3ce1eedf3a1d7a882d92:2e7d2c03a9507ae265ec',
      [],
    ],
    [
      'many harmless columns',
      'owner_id,balance,Name,Email,Phone,ZIP,Country,Created At,Last Login,Status,Currency,Newsletter,Lifetime Spent / 1,25,Ann,a@x.org,1555123456,10115,DE,2024-01-02,2025-06-01 10:00,active,EUR,yes,120.5 / 2,7,Bob,b@x.org,1555123457,90210,US,2024-02-03,2025-06-02 11:00,active,EUR,no,0',
      '1a082968c080754ff481 3da506bb1774c863be81',
      [],
    ],
    [
      'the newest row first',
      'owner_id,date,amount / 1,2025-03-20,-30 / 1,2025-01-10,100',
      '7bebc77f831536dce2fe f9aa2a923086a830bde1',
      [],
    ],
    [
      'ids, newest first',
      'id,owner_id,date,amount,note / 3,2,2025-04-01,5,c / 2,1,2025-03-20,-30,b / 1,1,2025-01-10,100,a',
      'b30449f437c9575d1769:4e07408562bedb8b60ce 05a8944e45e8aac1969a:d4735e3a265e16eee03f dea74da19b3020238e23:6b86b273ff34fce19d6b',
      [],
    ],
    [
      'types and signs',
      'owner_id,date,type,amount,old_balance / 1,2025-01-10,credit,100,0 / 1,2025-03-20,debit,-30,100',
      'f96df1b2246b9bfbea2d 68e8d79ca1c5fc1f1d27',
      [],
    ],
    [
      'sides and signs',
      'owner_id,Credit/Debit,amount / 1,Credit,100 / 1,Debit,-30',
      '72a4ab45316df0e95241 6798afa70ce77f300550',
      [],
    ],
    [
      'kinds of credit',
      'owner_id,amount,type / 1,100,purchase / 1,30,bonus',
      'd0a2e53f55791d9f4787 e63970929ff0be7222a4',
      ['type'],
    ],
    [
      'a title and semicolons',
      'Guthaben;;; / Owner ID;Amount;Date;Filiale / 1;1.234,50;31.01.2025;Köln / 1;12,00;03.04.2025;Bonn',
      'e2bdb7e37a84a325f9f2 5b701ba2f5d17e6c3f91',
      [],
    ],
    [
      "the owners' statuses",
      'owner_id,balance,status,signup_date,renewal_date / 1,5,active,2024-01-01,2031-01-01 / 2,6,inactive,2024-02-01,2031-02-01',
      '3c3a8c59a57d0132c2a2 1f88baf3336cc906a124',
      ['status'],
    ],
    [
      'equal rows',
      'owner_id,amount,date,balance_after,campaign / 1,5,2025-01-10,5,spring / 1,5,2025-01-10,5,spring / 1,5,,15,fall',
      'f027017f1ad62b535384 f027017f1ad62b535384 de1fd40ac03e4e4ade6f',
      [],
    ],
  ])('runs again and adds nothing, with %s', async (_, lines, digests, metadata) => {
    const run = await importAsReleased(lines, digests, metadata);
    expect(await run()).toMatchObject({
      ok: true,
      imported: 0,
      skipped: digests.split(' ').length,
    });
  });

  it.each<[string, string, string, CsvImportOptions, boolean]>([
    [
      'Credit/Debit',
      'owner_id,Credit/Debit,amount / 1,Credit,100 / 1,Debit,30',
      '72a4ab45316df0e95241 b17dd534978eb320945f',
      { columns: { direction: 'Credit/Debit' } },
      true,
    ],
    [
      'S/H',
      'id,owner_id,S/H,amount / a,1,H,100 / b,1,S,30',
      '7e8a6a2e3e695c66097e:ca978112ca1bbdcafac2 17ae638eb6472c07e691:3e23e8160039594a3389',
      { columns: { direction: 'S/H' } },
      true,
    ],
    [
      'Expires On',
      'owner_id,balance,Expires On / 1,25,2030-12-31',
      '77b991acab1658952170',
      { columns: { expires_at: 'Expires On' } },
      true,
    ],
    [
      'Status',
      'owner_id,amount,Status / 1,100,Paid / 2,30,Failed',
      '3b56b273e08a2fa0efad 73bc13669affd5622258',
      { columns: { status: 'Status' }, values: { skip: ['Failed'] } },
      true,
    ],
    [
      'Created',
      'owner_id,amount,Created / 1,100,2025-01-10 / 1,-30,2025-03-20',
      '11005ee67a1819cafd21 adb0f2a2d2824ff36354',
      { columns: { date: 'Created' } },
      false,
    ],
    [
      'Time',
      'owner_id,amount,Date,Time / 1,100,2025-01-10,09:30',
      '7a809b39fef0508ae27b',
      { timeZone: 'UTC', columns: { date: ['Date', 'Time'] } },
      false,
    ],
  ])('is not booked again if %s was misread', async (header, lines, digests, mapped, isPlain) => {
    const run = await importAsReleased(lines, digests, [header]);
    const before = await countRows(t);
    const named = [{ message: expect.stringContaining(`"${header}"`) }];
    expect((await run()).problems).toMatchObject(isPlain ? named : []);
    expect((await run(mapped)).problems[0]?.message).toContain('read its columns as before');
    expect(await run({ columns: { metadata: [header] } })).toMatchObject({ ok: true, imported: 0 });
    expect(await countRows(t)).toBe(before);
  });

  it('has a doubtful column named once it brings a new row', async () => {
    const run = (rows: string, columns = {}) =>
      t.ledger.import(
        fromCsv(save(`owner_id,amount,Fee\n${rows}`), { ownerType: 'shop', columns }),
      );
    await run('1,5,0.30', { metadata: ['Fee'] });
    expect(await run('1,5,0.30\n1,6,0.30')).toMatchObject({
      ...{ ok: false, imported: 0 },
      problems: [{ row: 2, message: expect.stringContaining('"Fee"') }],
    });
  });
});
