import { ref } from 'nestjs-cashflow';
import { fromCsv } from 'nestjs-cashflow/import';
import { sqlite } from '../../support/engines';
import { Member, Team } from '../../support/host-entities';
import { countRows, statement, useVerifiedLedger } from '../../support/suite-ledger';
import { save, windows1252 } from './files';

const CLEAN = `owner_id,amount,date,wallet,description,expires_at,plan
1,1234.50,2025-01-31T08:00:00Z,,Crédit de 5 €,,pro
1,-12,2025-04-03T10:00:00Z,,Export,,pro
1,-12,2025-04-03T10:00:00Z,,Export,,pro
2,300,2025-04-05T10:00:00Z,points,,2031-06-30T10:00:00Z,
`;
const RESAVED = `Guthaben für 2025;;;;;;

Plan;Owner ID;Amount;Date;Wallet;Description;Expires At
pro;1;1.234,50;31.01.2025 09:00;default;Crédit de 5 €;
pro;1;(12,00);03.04.2025 12:00;default;Export;
;;;;;;
pro;1;(12,00);03.04.2025 12:00;default;Export;
;2;300,00;05.04.2025 12:00;points;;30.06.2031 12:00
`;
const MORE = `pro;1;(12,00);03.04.2025 12:00;default;Export;
;3;7,25;06.04.2025 12:00;default;;
`;

describe('a CSV import', () => {
  const t = useVerifiedLedger(sqlite, {
    cashflow: { credits: { decimals: 2, wallets: { points: {} } } },
    typeorm: { entities: [Member, Team], synchronize: true },
  });
  const run = (ownerType: string, content: string | Buffer) =>
    t.ledger.import(fromCsv(save(content), { ownerType, timeZone: 'Europe/Berlin' }));

  it('stores each row once, however the file is saved again or grows', async () => {
    expect(await run('user', CLEAN)).toMatchObject({
      ok: true,
      imported: 4,
      skipped: 0,
      owners: 2,
    });
    const [first] = await t.credits.history(ref('user', 1), { order: 'asc' });
    expect(first).toMatchObject({
      createdAt: new Date('2025-01-31T08:00:00Z'),
      description: 'Crédit de 5 €',
      metadata: { plan: 'pro' },
    });
    const points = await t.credits.wallet('points').summary(ref('user', 2));
    expect(points).toMatchObject({
      balance: 300,
      grants: [{ expiresAt: new Date('2031-06-30T10:00:00Z') }],
    });

    expect(await run('user', windows1252(RESAVED))).toMatchObject({
      ok: true,
      imported: 0,
      skipped: 4,
    });
    const grown = Buffer.from(`\ufeff${RESAVED}${MORE}`.replaceAll(';', '\t'), 'utf16le');
    expect(await run('user', grown)).toMatchObject({ ok: true, imported: 2, skipped: 4 });
    expect(await run('user', RESAVED + MORE)).toMatchObject({
      ok: true,
      imported: 0,
      skipped: 6,
    });
    expect(await statement(t.credits, ref('user', 1))).toEqual([
      'add 1234.5 → 1234.5',
      'deduct 12 → 1222.5',
      'deduct 12 → 1210.5',
      'deduct 12 → 1198.5',
    ]);
    expect(await statement(t.credits, ref('user', 3))).toEqual(['add 7.25 → 7.25']);
  });

  it('tells how it has read a mapped file, and shows its first rows in a dry run', async () => {
    const lines = [1, 2, 3, 4, 5, 6].map((id) => `${id},Debit,${id},2025-01-0${id},`);
    const path = save(
      ['Card,Side,Sum,Day,Expires On', '1,Credit,25,2024-12-01,2031-12-31', ...lines].join('\n'),
    );
    const columns = { owner_id: 'Card', direction: 'Side', amount: 'Sum', date: 'Day' };
    const doubted = await t.ledger.import(fromCsv(path, { ownerType: 'card', columns }));
    expect(doubted).toMatchObject({ ok: false, problems: [{ row: 2 }] });
    expect(doubted.columns?.at(-1)).toEqual({ header: 'Expires On', readAs: 'metadata' });

    const source = fromCsv(path, {
      ownerType: 'card',
      columns: { ...columns, expires_at: 'Expires On' },
    });
    const { preview = [] } = await t.ledger.import(source, { dryRun: true });
    expect(preview.map(({ amount }) => amount)).toEqual([25, -1, -2, -3, -4]);
    expect(preview[0]).toEqual({
      ...{ row: 2, owner: ref('card', 1), wallet: 'default', amount: 25 },
      ...{ at: new Date('2024-12-01'), expiresAt: new Date('2031-12-31') },
      ...{ description: null, metadata: { side: 'Credit' } },
    });
    expect(await t.ledger.import(source)).toMatchObject({ ok: true, imported: 7 });
    expect(await t.credits.summary(ref('card', 1))).toMatchObject({
      balance: 24,
      grants: [{ expiresAt: new Date('2031-12-31') }],
    });
  });

  it('knows a row by its id in any spelling', async () => {
    await run('shop', 'id,owner_id,amount\n7,1,5\n');
    expect(await run('shop', 'ID;Owner ID;Amount\n8;1;5,00\n="7";1.0;5,00\n')).toMatchObject({
      imported: 1,
      skipped: 1,
    });
    expect(await statement(t.credits, ref('shop', 1))).toEqual(['add 5 → 5', 'add 5 → 10']);
  });

  it('refuses an id that the entity spells in another way', async () => {
    const uuid = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';
    const file = (team: string, member: string) =>
      fromCsv(save(`owner_type,owner_id,amount\nteam,${team},5\nmembers,${member},7\nagent,007,1`));
    expect((await t.ledger.import(file(uuid.toUpperCase(), '00042'))).problems).toEqual([
      { row: 2, message: expect.stringContaining(`as "${uuid}"`) },
      { row: 3, message: expect.stringContaining('"00042" as "42"') },
    ]);
    await t.ledger.import(file(uuid, '42'));
    const owners = [ref(Team, uuid), ref(Member, 42), ref('agent', '007')];
    expect(await t.credits.balances(owners)).toEqual([5, 7, 1]);
  });

  it('takes an id with the word for a total, if it is marked as text', async () => {
    await run('firm', 'owner_id,amount\n"=""Total Foods""",5\nSummer Sale,6\n');
    const owners = [ref('firm', 'Total Foods'), ref('firm', 'Summer Sale')];
    expect(await t.credits.balances(owners)).toEqual([5, 6]);
  });

  it('does not add a balance to the one that it has replaced', async () => {
    await run('team', 'owner_id,balance\n1,100\n');
    const { problems } = await run('team', 'owner_id,balance\n1,80\n');
    expect(problems).toEqual([{ row: 2, message: expect.stringContaining('changed or vanished') }]);
    expect(await statement(t.credits, ref('team', 1))).toEqual(['add 100 → 100']);
  });

  it('lists the problems of the file and of the ledger, and writes nothing', async () => {
    const before = await countRows(t);
    const report = await run(
      'club',
      'owner_id,amount,wallet\n1,5,\n1.23E+15,5,\n2,0.125,\n3,5,gems\n',
    );
    expect(report).toMatchObject({ ok: false, imported: 0 });
    expect(report.problems).toEqual([
      { row: 3, message: expect.stringContaining('rounded by a spreadsheet') },
      { row: 4, message: expect.stringContaining('at most 2 decimals') },
      { row: 5, message: expect.stringContaining('gems') },
    ]);
    expect(await countRows(t)).toBe(before);
  });
});
