import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ref } from 'nestjs-cashflow';
import { DataSource } from 'typeorm';
import { PlatformTools } from 'typeorm/platform/PlatformTools';
import { optionsOfUrl } from '../../lib/cli/database';
import { sqlite } from '../support/engines';
import { bootLedger } from '../support/ledger';
import { flagsOf, run, runJson, useFolder } from './run';

const folder = useFolder();
const NAMES = [
  'migrate',
  'verify',
  'export',
  'import',
  'settle',
  'erase',
  'close-period',
  'reopen-period',
  'report',
];
const file = join(folder.path, 'ledger.sqlite');
const url = ['--url', file];

async function query(database: string, statement: string) {
  const dataSource = await new DataSource({ type: 'better-sqlite3', database }).initialize();
  return dataSource.query<Record<string, string>[]>(statement).finally(() => dataSource.destroy());
}

beforeAll(async () => expect((await run(['migrate', ...url])).code).toBe(0));
afterEach(() => jest.restoreAllMocks());

describe('the arguments', () => {
  it('has help for the whole, and a version', async () => {
    const { code, stdout } = await run(['--help']);
    expect(code).toBe(0);
    for (const name of NAMES) expect(stdout).toContain(`\n  ${name} `);
    const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8'));
    expect(await run(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' });
  });

  it.each(NAMES)('has help for %s', async (name) => {
    const help = await run([name, '--help']);
    expect(help.stdout).toContain(`Usage: nestjs-cashflow ${name} `);
    expect(await run(['help', name])).toEqual({ ...help, code: 0 });
  });

  it.each([
    [[], 'Start with one of the commands'],
    [['check'], 'Start with one of the commands'],
    [['verify'], 'Name the database'],
    [['verify', 'now', ...url], 'takes only options'],
    [['settle', '--dry-run', '--no-config', ...url], 'settle has no option --dry-run'],
    [['verify', '--constructor', ...url], 'has no option --constructor'],
    [['verify', '--url'], '--url needs a value'],
    [['verify', '--url', ''], '--url needs a value'],
    [['verify', ...url, ...url], 'only once'],
    [['verify', ...url, '--no-config=false'], 'takes no value'],
    [['verify', ...url, '--schema', 'books'], 'for PostgreSQL'],
    [['verify', ...url, '-d', 'data-source.js'], 'Leave out --url'],
    [['verify', ...url, '-c', 'a.json', '--no-config'], 'not both'],
    [['verify', ...url, '-c', 'missing.json'], 'there is no file'],
    [['verify', '--url', 'mongodb://127.0.0.1/test'], 'must start with postgres://'],
    [['export', ...url, '--format', 'xml'], 'csv or hledger'],
    [['export', ...url, '-o', join(folder.path, 'none', 'a.csv')], 'a folder that exists'],
    [['erase', '42', '--yes', ...url], 'type:id'],
    [['export', ...url, '--owner', '42'], 'type:id'],
    [['export', ...url, '--to', '2030-02-30'], '--to'],
  ])('exits with 2 for %j', async (argv, message) => {
    const expected = expect.stringContaining(message);
    expect(await run(argv)).toEqual({ code: 2, stdout: '', stderr: expected });
    expect(await runJson(argv)).toEqual({
      code: 2,
      ok: false,
      error: { code: expect.any(String), message: expected },
    });
  });
});

describe('the database', () => {
  it.each([
    ['postgresql://app:p%40ss@[::1]:5432/shop?sslmode=require', 'postgres'],
    ['postgres://app:secret@/shop?host=/run/postgresql', 'postgres'],
    ['mariadb://app:p@ss@localhost/shop', 'mariadb'],
    ['mysql://localhost/shop', 'mysql'],
  ])('takes %s', (text, type) => {
    expect(optionsOfUrl(text, '--url')).toMatchObject({ type, url: text });
  });

  it.each(['postgres://', 'postgres://:@:5432/', 'mysql://localhost/'])('refuses %s', (text) => {
    expect(() => optionsOfUrl(text, '--url')).toThrow('names no database');
  });

  it.each([file, `sqlite:${file}`, `sqlite://${file}`, pathToFileURL(file).href])(
    'finds a SQLite file in DATABASE_URL (%#)',
    async (DATABASE_URL) => {
      expect((await run(['verify'], { env: { DATABASE_URL } })).code).toBe(0);
    },
  );

  it('makes neither a file nor a folder for a mistyped path', async () => {
    const database = join(folder.path, 'typo', 'ledger.sqlite');
    const options = JSON.stringify({ type: 'better-sqlite3', database });
    const inFile = folder.dataSource(`module.exports = new DataSource(${options})`);
    for (const flags of [['--url', database], inFile]) {
      const { code, stderr } = await run(['verify', ...flags]);
      expect([code, stderr]).toEqual([3, expect.stringMatching(/no SQLite file.*migrate/)]);
    }
    expect(existsSync(join(folder.path, 'typo'))).toBe(false);
  });

  it.each([
    ['postgres://127.0.0.1/test', 'pg'],
    ['mariadb://127.0.0.1/test', 'mysql2'],
    [file, 'better-sqlite3'],
  ])('names the package of a missing driver (%#)', async (text, name) => {
    jest.spyOn(PlatformTools, 'load').mockImplementation(() => {
      throw new Error('Cannot find module');
    });
    const { code, stderr } = await run(['verify', '--url', text]);
    expect([code, stderr]).toEqual([3, expect.stringContaining(`npm install ${name}\n`)]);
  });

  it('replaces an outdated view only in migrate', async () => {
    const database = join(folder.path, 'views.sqlite');
    await run(['migrate', '--url', database]);
    await query(database, 'DROP VIEW cashflow_credits');
    await query(database, 'CREATE VIEW cashflow_credits AS SELECT 1 AS id');
    const schema = () => query(database, 'PRAGMA schema_version');
    const before = await schema();

    const verified = await run(['verify', '--url', database]);
    expect(verified.stderr).toMatch(/lacks a column.*nestjs-cashflow migrate/);
    expect(await schema()).toEqual(before);
    await run(['migrate', '--url', database]);
    expect(await run(['verify', '--url', database])).toMatchObject({ code: 0, stderr: '' });
  });
});

describe('--data-source', () => {
  const made = `new DataSource({
    type: 'better-sqlite3', database: ${JSON.stringify(file)},
    synchronize: true, dropSchema: true, migrationsRun: true,
    entities: [new EntitySchema({ name: 'host_user', columns: { id: { type: Number, primary: true } } })],
    migrations: [class Host1767225600000 { up(runner) { return runner.query('CREATE TABLE host_made (a)'); } }],
  })`;

  it.each([
    ['itself', `module.exports = ${made}`],
    ['a promise of itself', `module.exports = Promise.resolve(${made})`],
    ['two names for one', `exports.default = exports.source = ${made}; exports.port = 1`],
    ['a named promise', `exports.source = Promise.resolve(${made})`],
    ['one that it initialises', `exports.default = ${made}.initialize()`],
  ])('takes a file that exports %s, and runs none of its changes', async (_, code) => {
    const tables = () => query(file, 'SELECT name FROM sqlite_master ORDER BY name');
    const before = await tables();
    for (const command of ['verify', 'migrate']) {
      expect(await run([command, ...folder.dataSource(code)])).toMatchObject({ code: 0 });
      expect(await tables()).toEqual(before);
    }
  });

  it.each([
    ["module.exports = { type: 'postgres' }", 'exports 0'],
    [`exports.a = ${made}; exports.b = ${made}`, 'exports 2'],
    [
      "exports.a = new DataSource({ type: 'postgres', url: undefined })",
      'no url, host or database',
    ],
    ["throw new Error('Set DB_HOST')", 'Set DB_HOST'],
  ])('refuses a file without exactly one that names a database (%#)', async (code, message) => {
    jest.spyOn(DataSource.prototype, 'initialize').mockRejectedValue(new Error('It connected.'));
    expect(await run(['verify', ...folder.dataSource(code)])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });
});

describe('--config', () => {
  const options = '{ credits: { decimals: 4 } }';
  const compiled = "Object.defineProperty(exports, '__esModule', { value: true });";
  const config = (code: string) => ['--config', folder.file('config.js', code)];

  it('is needed to write what is due, and not to verify', async () => {
    const application = await bootLedger(sqlite, { cashflow: { credits: { decimals: 4 } } });
    const flags = flagsOf(application.database);
    try {
      application.clock.set('2020-01-01');
      await application.credits.add(ref('user', 1), 5, { expiresAt: '2020-02-01' });
      for (const command of ['settle', 'export']) {
        expect(await run([command, ...flags])).toEqual({
          code: 2,
          stdout: '',
          stderr: expect.stringContaining('Pass --config'),
        });
        expect((await run([command, '--no-config', ...flags])).stderr).toContain('4 decimals');
      }
      expect(await runJson(['verify', ...flags])).toMatchObject({ code: 0, entries: 1 });

      expect(await run(['settle', ...flags, ...config(`module.exports = ${options}`)])).toEqual({
        code: 0,
        stdout: 'Wrote 1 entry.\n',
        stderr: expect.stringMatching(/^Warning: No listener heard of 1 event\..*events\.outbox/),
      });
    } finally {
      await application.close();
    }
  });

  it.each([
    "module.exports = Promise.resolve({ tablePrefix: 'own_' })",
    `${compiled} exports.default = { tablePrefix: 'own_' }; exports.port = 1`,
    `${compiled} exports.cashflow = { tablePrefix: 'own_', ambientManager() { throw new Error() } }`,
  ])('takes the options from a module (%#)', async (code) => {
    const { stdout } = await run(['migrate', '--url', `${file}.db`, ...config(code)]);
    expect(stdout).toContain('own_*');
  });

  it.each([
    [`const options = ${options}`, 'must export an object'],
    [`module.exports = () => (${options})`, 'must export an object'],
    [`${compiled} exports.a = ${options}; exports.b = {}`, 'default or only export'],
    ['module.exports = { credits: { decimal: 4 } }', 'credits.decimal is not an option'],
  ])('never falls back on the defaults (%#)', async (code, message) => {
    expect(await run(['settle', ...url, ...config(code)])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(message),
    });
  });
});
