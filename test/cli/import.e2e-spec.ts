import { join } from 'node:path';
import { ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { inFlagTerms } from '../../lib/cli/commands/import.command';
import { stoppedBy } from '../../lib/cli/failure';
import { sqlite } from '../support/engines';
import { bootLedger, type TestLedger } from '../support/ledger';
import { flagsOf, run, runJson, useFolder } from './run';

const folder = useFolder();
const cashflow = { credits: { decimals: 3 } };
const old = join(folder.path, 'old.sqlite');
const OLD_TABLES = String.raw`
  CREATE TABLE old_credits (id, creditable_type, creditable_id, type, amount, running_balance,
    description, metadata, created_at);
  INSERT INTO old_credits VALUES
    (1, 'App\Models\User', 1, 'credit', 10, 10, NULL, NULL, '2025-01-01 12:00:00'),
    (2, 'App\Models\User', 1, 'debit', 4, 8, NULL, NULL, '2025-01-02 12:00:00'),
    (3, 'team', 1, 'credit', 3, 3, NULL, NULL, '2025-01-03 12:00:00');
  CREATE TABLE balance_transactions (id, batch_id, balanceable_type, balanceable_id, reference_type,
    reference_id, direction, amount, currency, exchange_rate, key, metadata, created_at);
  INSERT INTO balance_transactions VALUES
    (1, 'a', 'team', 1, NULL, NULL, 'credit', 950, 'USD', 1, 'App\Ledgers\Payment', NULL, '2025-01-01 12:00:00')`;
const LARAVEL = ['--time-zone', 'Europe/Berlin', '--owner-type', 'team=team'];
const USERS = ['--owner-type', 'App\\Models\\User=user'];

let application: TestLedger;
let flags: string[];
const csv = (text: string) => ['import', folder.file('rows.csv', text), '--owner-type', 'user'];
const balanceOf = (id: number, type = 'user') => application.credits.balance(ref(type, id));
const exported = async () => (await run(['export', ...flags])).stdout;

beforeAll(async () => {
  const dataSource = await new DataSource({ type: 'better-sqlite3', database: old }).initialize();
  for (const statement of OLD_TABLES.split(';')) await dataSource.query(statement);
  await dataSource.destroy();
});
beforeEach(async () => {
  application = await bootLedger(sqlite, { cashflow });
  flags = [...flagsOf(application.database), ...folder.config(cashflow)];
});
afterEach(() => application.close());

describe('import of a CSV file', () => {
  it('needs the options, writes nothing in a dry run, and adds a row only once', async () => {
    const argv = csv('owner_id,amount\n1,0.125\n1,2\n2,3\n');
    expect(await run([...argv, ...flagsOf(application.database)])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Pass --config'),
    });
    expect(await run([...argv, '--dry-run', ...flags])).toEqual({
      code: 0,
      stdout: expect.stringMatching(/\nWould import 3 rows. The source has 2 owners.\n$/),
      stderr: '',
    });
    expect(await balanceOf(1)).toBe(0);

    expect((await run([...argv, ...flags])).stdout).toMatch(/^Imported 3 rows/);
    expect(await runJson([...argv, ...flags])).toMatchObject({ code: 0, imported: 0, skipped: 3 });
    expect(await balanceOf(1)).toBe(2.125);

    const other = [...csv('owner_id,amount\n1,5\n'), ...flags];
    expect((await run(other)).code).toBe(1);
    expect((await run([...other, '--name', 'bonus'])).code).toBe(0);
    expect(await balanceOf(1)).toBe(7.125);
  });

  it('names the flag that settles a doubt, and takes it', async () => {
    const argv = [...csv('owner_id;amount;date\n1;1,234;03/04/2025 12:00\n'), ...flags];
    const answers = { '--decimal': ',', '--date-order': 'dmy', '--time-zone': 'Europe/Berlin' };
    for (const flag of Object.keys(answers)) {
      const others = Object.entries(answers).filter(([name]) => name !== flag);
      expect(await run([...argv, ...others.flat()])).toEqual({
        code: 1,
        stdout: expect.stringMatching(`^Row 2: .*${flag}.*\nFound 1 problem, and wrote nothing`),
        stderr: '',
      });
    }
    expect((await run([...argv, ...Object.entries(answers).flat()])).code).toBe(0);
    expect(await balanceOf(1)).toBe(1.234);
    expect(await exported()).toContain('\n2025-04-03T10:00:00.000Z,');
  });

  it('maps columns, and shows in a dry run how it has read them', async () => {
    const file = csv(`Customer,Date,Time,Out,In,State,Note,Pin
1,2025.04.20.,09:30,30,,paid,,77
2,2025.04.19.,15:00,,8,failed,,78
1,2025.04.19.,14:05,,100,paid,"Hello, you",79`);
    const columns = ['owner_id=Customer', 'date=Date', 'date=Time', 'debit=Out', 'credit=In'];
    const argv = [
      ...[...file, ...flags, '--time-zone', 'Europe/Budapest', '--value', 'skip=failed'],
      ...[...columns, 'status=State', 'ignore=Pin'].flatMap((it) => ['--column', it]),
    ];
    expect((await run([...argv, '--dry-run'])).stdout).toBe(`Columns:
  Customer  owner_id
  Date      date
  Time      date
  Out       debit
  In        credit
  State     status
  Note      metadata
  Pin       ignore
The first new rows:
  Row 2: -30 for user:1 at 2025-04-20T07:30:00.000Z, {"state":"paid"}
  Row 4: +100 for user:1 at 2025-04-19T12:05:00.000Z, {"note":"Hello, you","state":"paid"}
Would import 2 rows. The source has 2 owners.
Left out 1 row, as --value says.
`);
    expect(await runJson(argv)).toMatchObject({
      ...{ code: 0, imported: 2, leftOut: 1 },
      columns: expect.arrayContaining([{ header: 'Out', readAs: 'debit' }]),
    });
    expect([await balanceOf(1), await balanceOf(2)]).toEqual([70, 0]);
  });

  it('names a doubtful column with flags that a shell takes', async () => {
    const file = csv("owner_id,balance,Card's Expiry\n1,25,2099-12-31\n");
    expect((await run([...file, ...flags])).stdout).toContain(
      String.raw`Pass --column 'expires_at=Card'\''s Expiry', or --column 'metadata=Card'\''s Expiry' if`,
    );
  });

  it('leaves the words of the source as they are', () => {
    expect(inFlagTerms('The date "a \\" timeZone" needs dateOrder: \'dmy\'.')).toBe(
      'The date "a \\" timeZone" needs --date-order \'dmy\'.',
    );
  });

  it('shows its progress, and can be stopped and run again', async () => {
    const argv = [...csv('owner_id,amount\n1,5\n'), ...flags];
    const stop = new AbortController();
    const onWrite = () => stop.abort(stoppedBy('SIGTERM', 15));
    expect(await run(argv, { terminal: true, signal: stop.signal, onWrite })).toEqual({
      code: 143,
      stdout: '',
      stderr: expect.stringMatching(/Read 0 rows.*Stopped by SIGTERM/s),
    });
    expect(await runJson(argv)).toMatchObject({ code: 0, imported: 1 });
  });
});

describe('import of a Laravel table', () => {
  it('reads laravel-credits from another database, and lists the adjustments', async () => {
    const from = ['laravel-credits', '--source-url', old, '--table', 'old_credits'];
    const argv = ['import', ...from, ...LARAVEL, ...flags];
    expect(await runJson(argv)).toMatchObject({
      code: 1,
      problems: [1, 2].map((row) => ({ row, message: expect.stringContaining('--owner-type') })),
    });
    expect((await run([...argv, ...USERS])).stdout).toBe(
      'Adjusted user:1 by 2, to match the old balance.\nImported 3 rows. The source has 2 owners.\n',
    );
    expect([await balanceOf(1), await balanceOf(1, 'team')]).toEqual([8, 3]);
    expect(await exported()).toContain('\n2025-01-01T11:00:00.000Z,');
  });

  it('reads laravel-cashflow through a data source, and renames its keys', async () => {
    const options = JSON.stringify({ type: 'better-sqlite3', database: old, dropSchema: true });
    const [, path] = folder.dataSource(`module.exports = new DataSource(${options})`);
    const from = ['laravel-cashflow', '--source-data-source', path];
    const key = ['--key', 'App\\Ledgers\\Payment=payment'];
    expect((await run(['import', ...from, ...LARAVEL, ...key, ...flags])).code).toBe(0);
    expect(await exported()).toMatch(/"team","1","USD".*,9\.50,.*"payment"/);
  });
});

it('exits with 2 for a source or a flag that it cannot use', async () => {
  const file = csv('owner_id,amount\n1,5\n');
  const credits = ['import', 'laravel-credits', ...LARAVEL];
  const cases: [string[], string][] = [
    [['import'], 'takes one argument'],
    [['import', join(folder.path, 'none.csv')], 'Error: import cannot read'],
    [[...file, '--decimal', 'comma'], "The --decimal must be '.' or ','"],
    [[...file, '--time-zone', 'Mars'], 'The --time-zone must be'],
    [[...file, '--column', 'Customer'], 'as in --column owner_id=Customer'],
    [[...file, '--column', 'owner=Customer'], 'The option --column takes owner_type, owner_id'],
    [[...file, '--column', 'id=A', '--column', 'id=B'], 'id takes one column'],
    [[...file, '--value', 'skip=Failed'], 'the option --column must name the status'],
    [[...credits, '--column', 'id=A'], '--column does not apply'],
    [[...file, '--name', 'a b'], "An import's name"],
    [[...file, '--owner-type', 'team'], 'one plain type'],
    [[...file, '--table', 'credits'], '--table does not apply to a CSV file'],
    [['import', 'laravel-credits', ...USERS], 'needs the timezone'],
    [[...credits, '--decimal', ','], '--decimal does not apply'],
    [[...credits, '--key', 'A=a'], '--key does not apply'],
    [[...credits, '--owner-type', 'user'], 'with the quotes'],
    [[...credits, '--owner-type', 'team=user'], 'names team twice'],
    [[...credits, '--source-url', old, '--source-data-source', 'old.js'], 'not both'],
    [credits, 'option --table, or its database with --source-url'],
  ];
  for (const [argv, message] of cases) {
    const stderr = expect.stringContaining(message);
    expect(await run([...argv, ...flags])).toEqual({ code: 2, stdout: '', stderr });
  }
});
