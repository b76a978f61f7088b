import { InvalidInputException } from 'nestjs-cashflow';
import { type CsvColumns, type CsvImportOptions, fromCsv } from 'nestjs-cashflow/import';
import { problem, read } from './files';

/** ` / ` separates the lines. */
const readLines = (lines: string, columns?: CsvColumns, more?: CsvImportOptions) =>
  read(lines.replaceAll(' / ', '\n'), { ownerType: 'user', timeZone: 'UTC', columns, ...more });

async function amountsOf(...args: Parameters<typeof readLines>) {
  const { rows, problems } = await readLines(...args);
  expect(problems).toEqual([]);
  return rows.map((row) => row.amount);
}

describe('the option columns', () => {
  it('reads a statement with a day, a time and two sides', async () => {
    const file =
      'Customer,Date,Time,Out,In,Note / 7,2025.04.19.,14:05,,100,Hi / 7,2025. 4. 20.,,30.50,,';
    expect(
      await readLines(file, {
        ...{ owner_id: 'Customer', date: ['Date', 'Time'], debit: 'Out', credit: 'In' },
        metadata: ['Note'],
      }),
    ).toEqual({
      rows: [
        {
          owner: 'user:7',
          amount: '100',
          at: '2025-04-19T14:05:00.000Z',
          metadata: { note: 'Hi' },
        },
        { owner: 'user:7', amount: '-30.5', at: '2025-04-20T00:00:00.000Z' },
      ],
      problems: [],
    });
  });

  it('finds each field under a title, however its header is spelt', async () => {
    const file =
      'Karten / ART;KARTENNR;Rest;Topf;gültig_bis;Text;PIN;; / user;k1;5,50;points;31.12.2031.;Hallo;1;;';
    const { rows } = await readLines(file, {
      ...{ owner_type: 'Art', owner_id: 'Karten-Nr.', id: 'Karten-Nr.', balance: 'Rest' },
      ...{ wallet: 'Topf', expires_at: 'Gültig bis', description: 'Text', ignore: ['Pin'] },
    });
    expect(rows).toEqual([
      {
        ...{ owner: 'user:k1', id: 'k1', amount: '5.5', wallet: 'points', description: 'Hallo' },
        expiresAt: '2031-12-31T00:00:00.000Z',
      },
    ]);
  });

  it('takes a field from a column that has its name', async () => {
    const file = ',owner_id,amount,balance,id,date,x,x / 0,1,5,105,9,soon,a,b';
    const columns = { amount: 'amount', metadata: ['id'], ignore: ['date', 'x', ''] };
    expect(await readLines(file, columns)).toEqual({
      rows: [{ owner: 'user:1', amount: '5', metadata: { balance: '105', id: '9' } }],
      problems: [],
    });
  });

  const sides = { debit: 'Out', credit: 'In' };

  it.each([
    ['1,30, / 1,,100', ['-30', '100']],
    ['1,30.00,0.00 / 1,0.00,0.00 / 1,-,7', ['-30', '0', '7']],
    ['1,-30, / 1,(2.50),', ['-30', '-2.5']],
    ['1,0.10,0.3 / 1,,-4', ['0.2', '-4']],
    ['1,"1,234", / 1,,2.5', ['-1234', '2.5']],
  ])('takes the debit from the credit in %s', async (rows, amounts) => {
    expect(await amountsOf(`owner_id,Out,In / ${rows}`, sides)).toEqual(amounts);
  });

  it.each([
    ['Credit', 'Debit'],
    ['CR', 'DR'],
    ['C', 'D'],
    ['+', '-'],
    ['CRDT', 'DBIT'],
    ['Haben', 'Soll'],
    ['Crédit', 'Débit'],
    ['Bij', 'Af'],
    ['Приход', 'Расход'],
    ['入金', '出金'],
  ])('knows the sides %s and %s', async (credit, debit) => {
    const file = `owner_id,Side,amount / 1,${credit},100 / 1,${debit},30`;
    expect(await amountsOf(file, { direction: 'Side' })).toEqual(['100', '-30']);
  });

  it('learns other words from the option values', async () => {
    const file =
      'owner_id,Kind,State,amount / 1,Load,Paid,100 / 1,SALE,fine,30 / 1,Memo,?,1 / ,?,Failed,x';
    const values = { credit: ['load'], debit: ['sale'], keep: ['Fine'], skip: ['memo', 'failed'] };
    const columns = { direction: 'Kind', status: 'State' };
    expect(await amountsOf(file, columns, { values })).toEqual(['100', '-30']);
  });

  const [side, state] = [{ direction: 'Side' }, { status: 'State' }];

  it.each<[string, CsvColumns, number, string, CsvImportOptions?]>([
    [
      'Customer,Total / 1,5',
      {},
      1,
      'columns: { owner_id: "Customer" }. It has "Customer", "Total"',
    ],
    ['owner_id,Sum / 1,5', {}, 1, 'columns: { amount: "Total" }'],
    ['Client,amount / 1,5', { owner_id: 'Customer' }, 1, 'no column "Customer"'],
    ['owner_id,amount / 1,5', { expires_at: 'Until' }, 1, 'names as expires_at'],
    ['owner_id,Out / 1,5', sides, 1, 'no column "In"'],
    ['owner_id,A b,Ab / 1,5,6', { amount: 'ab' }, 1, 'Two columns'],
    ['owner_id,Out,In / 1,,', sides, 2, 'no debit and no credit'],
    ['owner_id,Out,In / 1,5, / 1,-5,', sides, 3, 'Write all debits the same way'],
    ['owner_id,Out,In / 1,$5, / 1,,€5', sides, 3, 'one unit'],
    ['owner_id,Out,In / 1,,12,50', sides, 2, 'has 4 cells'],
    ['owner_id,Side,amount / 1,Sale,5', side, 2, 'values: { debit: ["Sale"] } or'],
    ['owner_id,Side,amount / 1,,5', side, 2, 'holds ""'],
    ['owner_id,Side,amount / 1,Credit,-5', side, 2, 'its amount is negative'],
    ['owner_id,Side,amount / 1,W,5 / 1,D,9', side, 3, 'holds "D"', { values: { debit: ['W'] } }],
    ['owner_id,State,amount / 1,Refunded,5', state, 2, 'values: { skip: ["Refunded"] }'],
    ['owner_id,amount,D,T / 1,5,,14:05', { date: ['D', 'T'] }, 2, 'is not a date'],
  ])('finds a problem in %s with %j', async (file, columns, row, words, ...more) => {
    expect((await readLines(file, columns, ...more)).problems).toEqual([problem(row, words)]);
  });

  it.each([
    [{ columns: ['Customer'] }, 'must be an object'],
    [{ columns: { ownerId: 'Customer' } }, 'but not "ownerId"'],
    [{ columns: { Customer: 'owner_id' } }, 'takes owner_type, owner_id'],
    [{ columns: { amount: 3 } }, 'amount takes text'],
    [{ columns: { amount: ' ' } }, 'amount is empty'],
    [{ columns: { amount: ['A', 'B'] } }, 'takes one column'],
    [{ columns: { amount: 'A', balance: 'B' } }, 'both amount and balance'],
    [{ columns: { amount: 'A', debit: 'B' } }, 'both amount and debit'],
    [{ columns: { debit: 'A', credit: 'a' } }, 'as debit and as credit'],
    [{ columns: { id: 'A', ignore: ['A'] } }, 'as ignore and as id'],
    [{ columns: { debit: 'A', direction: 'B' } }, 'goes with an amount'],
    [{ values: { debit: ['Sale'] } }, 'must name the direction'],
    [{ columns: state, values: { drop: ['x'] } }, 'but not "drop"'],
    [{ columns: state, values: { keep: ['x'], skip: ['X'] } }, 'as keep and as skip'],
  ])('throws for %j', (options, words) => {
    const call = () => fromCsv('a.csv', options as CsvImportOptions);
    expect(call).toThrow(InvalidInputException);
    expect(call).toThrow(words);
  });
});

describe('a column that the options do not mention', () => {
  /** Two rows of one owner, or of two owners if they are balances. */
  function fileOf(start: keyof typeof STARTS, header: string, ...cells: string[]) {
    const [first, ...rows] = STARTS[start];
    return [`${first},${header}`, ...rows.map((row, at) => `${row},${cells[at]}`)].join(' / ');
  }
  const STARTS = {
    unsigned: ['owner_id,amount', '1,100', '1,30'],
    signed: ['owner_id,amount', '1,100', '1,-30'],
    dated: ['owner_id,amount,date', '1,100,2025-01-10', '1,-30,2025-03-20'],
    timed: ['owner_id,amount,date', '1,100,2025-01-10 09:00', '1,-30,2025-03-20 10:00'],
    balances: ['owner_id,balance', '1,100', '2,30'],
  };
  type Case = [keyof typeof STARTS, string, string, string];

  const DOUBTFUL: Record<string, Case[]> = {
    direction: [
      ['unsigned', 'Credit/Debit', 'Credit', 'Debit'],
      ['unsigned', 'Cr/Dr', 'C', 'D'],
      ['unsigned', 'S/H', 'H', 'S'],
      ['unsigned', '+/-', '+', '-'],
      ['unsigned', 'Sign', '1', '-1'],
      ['unsigned', 'is_debit', 'false', 'true'],
      ['unsigned', 'Credit?', 'Y', 'N'],
      ['unsigned', 'Debit', '', 'x'],
      ['unsigned', 'Factor', '1', '-1'],
      ['unsigned', 'reason', 'topup', 'charge'],
      ['unsigned', 'Transaction Type', 'Top-up', 'Purchase'],
      ['unsigned', 'Buchungsart', 'Aufladung', 'Einkauf'],
      ['unsigned', 'Category', 'Salary', 'Expense'],
      ['unsigned', 'Suunta', 'Pano', 'Otto'],
      ['unsigned', '收/支', '收入', '支出'],
      ['signed', 'Credit/Debit', 'Debit', 'Credit'],
      ['balances', 'Dr/Cr', 'Cr', 'Dr'],
    ],
    expires_at: [
      ['balances', 'Expires On', '', '2030-12-31'],
      ['balances', 'Valid thru', '12/30', '01/31'],
      ['balances', 'Until', '2030-12', 'Dec 2031'],
      ['balances', 'expiry_days', '90', '30'],
      ['balances', 'Gültig bis', '31.12.2020', '31.12.2021'],
      ['balances', 'Voimassa', '31.12.2020', '31.12.2021'],
      ['balances', 'Last day', '1924905600', '1924905600'],
      ['dated', "Date d'expiration", '31/12/2030', ''],
      ['dated', 'Deadline', '2020-01-01', '2021-01-01'],
      ['dated', 'Usable until', '2020-01-01', '2021-01-01'],
      ['dated', '有効期限', '2030年12月31日', ''],
      ['dated', 'Voimassa', '31. joulukuuta 2030', ''],
    ],
    date: [
      ['signed', 'created_at', '2025-01-10T09:00:00Z', '2025-03-20T09:00:00Z'],
      ['signed', 'Order Date', '1/10/25', '3/20/25'],
      ['signed', 'Päivä', '10.1.2025', '20.3.2025'],
      ['signed', 'ts', '1736499600', '1742461200'],
      ['signed', 'Buchungsdatum', '45667', '45736'],
      ['dated', 'Time', '09:00', '2:05 PM'],
      ['dated', 'Klo', '09:00:00', '14:05:00'],
      ['timed', 'Time zone', 'GMT', 'PST'],
    ],
    status: [
      ['unsigned', 'Status', 'Paid', 'Failed'],
      ['signed', 'state', 'succeeded', 'partially_refunded'],
      ['signed', 'Order Status', 'wc-completed', 'wc-cancelled'],
      ['signed', 'Statut', 'Payé', 'Litige'],
      ['signed', 'Lage', 'Gebucht', 'Storniert'],
      ['signed', 'Refunded', 'no', 'yes'],
      ['signed', 'Captured', 'TRUE', 'FALSE'],
      ['dated', 'deleted_at', 'NULL', '2025-04-01'],
      ['balances', 'Status', 'disabled', 'disabled'],
      ['balances', 'is_active', '1', '0'],
    ],
    wallet: [
      ['signed', 'Währung', 'Euro', 'Franken'],
      ['signed', 'Valuutta', 'EUR', 'sek'],
      ['balances', 'Wallet Name', 'Gold', 'Gems'],
      ['balances', 'Pot', 'points', 'points'],
    ],
    debit: [
      ['unsigned', 'Amount Refunded', '0.00', '30.00'],
      ['unsigned', 'Fee', '0.30', '0.10'],
      ['unsigned', 'Credits used', '40', '0'],
    ],
    amount: [['unsigned', 'Remaining', '60', '30']],
  };

  describe.each(Object.entries(DOUBTFUL))('and that may be the %s', (role, cases) => {
    it.each(cases)('is named beside %s amounts: %s, %s, %s', async (start, header, ...cells) => {
      const file = fileOf(start, header, ...cells);
      const { problems } = await readLines(file);
      expect(problems).toEqual([expect.stringContaining(`The column "${header}"`)]);
      expect(problems[0]).toContain(`columns: { ${role}: `);
      expect(await amountsOf(file, { metadata: [header] })).toHaveLength(2);
    });
  });

  it.each<Case>([
    ['unsigned', 'note', 'Welcome', 'Paid by debit card after it failed'],
    ['unsigned', 'Channel', 'web', 'app'],
    ['unsigned', 'Size', 'S', 'M'],
    ['unsigned', 'Payment Method', 'credit', 'debit'],
    ['unsigned', 'type', 'top-up', 'bonus'],
    ['unsigned', 'Order', '20250110', '20250320'],
    ['unsigned', 'Phone', '1736499600', '1742461200'],
    ['unsigned', 'Status', 'Paid', 'completed'],
    ['unsigned', 'Currency', 'usd', 'USD'],
    ['unsigned', 'Amount Refunded', '0.00', '0'],
    ['unsigned', 'Price', '9.99', '2.99'],
    ['unsigned', 'old_balance', '0', '100'],
    ['unsigned', 'Date of birth', '1990-01-10', '1990-01-10'],
    ['signed', 'Credit/Debit', 'Credit', 'Debit'],
    ['signed', 'type', 'purchase', 'expired'],
    ['signed', 'Remaining', '100', '70'],
    ['dated', 'updated_at', '2025-05-01', '2025-05-02'],
    ['dated', 'Duration', '12:30', '0:45'],
    ['dated', 'timezone', 'Europe/Berlin', 'Europe/Berlin'],
    ['balances', 'created_at', '2025-01-10', '2025-03-20'],
    ['balances', 'Last login', '2025-01-10', '2025-03-20'],
    ['balances', 'Next billing', '2030-01-10', '2030-03-20'],
    ['balances', 'Expires', 'never', ''],
    ['balances', 'Redeemed', '250', '0'],
    ['balances', 'Paid to Date', '205.15', '0'],
    ['balances', 'type', 'premium', 'basic'],
    ['balances', 'State', 'IN', 'SD'],
    ['balances', 'type', 'S', 'L'],
    ['balances', 'Unit', '12B', '3'],
    ['balances', 'App version', '1.2.30', '1.3.31'],
  ])('is metadata beside %s amounts: %s, %s, %s', async (...file) => {
    expect(await amountsOf(fileOf(...file))).toHaveLength(2);
  });

  it('is named if it has the dates that the column date lacks', async () => {
    const { problems } = await readLines('owner_id,amount,date,Booked / 1,5,,2025-01-10');
    expect(problems).toEqual([problem(2, 'columns: { date: "Booked" }')]);
  });

  it('is named if it has the name of another wallet', async () => {
    const { problems } = await readLines('owner_id,balance,Points balance / 1,5,300');
    expect(problems).toEqual([problem(2, 'may belong in that wallet')]);
  });

  it('is named for one rare value among thousands', async () => {
    const rows = Array.from({ length: 3000 }, (_, id) => `${id},5,${id < 2999 ? 'paid' : 'void'}`);
    const { problems } = await readLines(['owner_id,amount,state', ...rows].join(' / '));
    expect(problems).toEqual([problem(3001, 'holds "void"')]);
  });
});
