import { join } from 'node:path';
import { DataSource } from 'typeorm';
import { Secrets } from '../../lib/cli/secrets';
import { run, useFolder } from './run';

const folder = useFolder();
const URL = 'postgres://app:hunter2@127.0.0.1/shop';
const file = ['--url', join(folder.path, 'ledger.sqlite'), '--no-config'];

async function expectSilence(argv: string[], env: NodeJS.ProcessEnv = {}) {
  for (const more of [[], ['--json']]) {
    const { code, stdout, stderr } = await run([...argv, ...more], { env });
    expect(code).toBeGreaterThan(1);
    expect(stdout + stderr).toMatch(/error/i);
    expect(stdout + stderr).not.toMatch(/hunt|ter2/);
  }
}

// No test here connects. This driver fails with all that it was told.
beforeEach(() => {
  jest.spyOn(DataSource.prototype, 'initialize').mockImplementation(function (this: DataSource) {
    const told = JSON.stringify(this.options);
    const pieces = decodeURIComponent(told).split(/[:=]|@127/);
    return Promise.reject(new Error(`${told} ${pieces.join(' ')}`));
  });
});
afterEach(() => jest.restoreAllMocks());

describe('a password is never printed', () => {
  it.each([
    URL,
    'mysql://app:hunt%40ter2@127.0.0.1/shop',
    'mysql://app:hunt@ter2@127.0.0.1/shop',
    'postgres://127.0.0.1/shop?user=app&password=hunter2',
    'postgres://app:hunt/ter2@127.0.0.1/shop',
    'postgres://app:12#hunter2@127.0.0.1/shop',
    'postgres://app:hunter2%@127.0.0.1/shop',
    'postgres://app:hunter2',
    'postgress://app:hunter2@127.0.0.1/shop',
    'app:hunter2@127.0.0.1/shop.db',
    'host=127.0.0.1 password=hunter2',
  ])('from the URL %s', async (url) => {
    await expectSilence(['verify', '--url', url]);
    await expectSilence(['migrate'], { DATABASE_URL: url });
  });

  it.each([
    [[URL]],
    [['hunter2']],
    [['verify', URL]],
    [['verify', 'hunter2']],
    [['verify', `--uri=${URL}`]],
    [['verify', `--url${URL}`]],
    [['verify', '--password', 'hunter2']],
    [['verify', '--password=hunter2']],
    [['verify', '--passwordhunter']],
    [['verify', '-phunter2']],
    [['verify', '--data-source', URL]],
    [['verify', '--data-source', 'app:hunter2@127.0.0.1/shop.js']],
    [['verify', ...file, '--schema', URL]],
    [['export', ...file, '--from', URL]],
    [['export', ...file, '--output', URL]],
    [['import', ...file, URL]],
    [['import', 'laravel-credits', '--time-zone=UTC', '--owner-type=a=b', '--source-url', URL]],
    [['erase', ...file, '--yes', URL]],
  ])('from the wrong place: %j', (argv) => expectSilence(argv));

  it.each([
    "exports.a = new DataSource({ type: 'postgres', host: '127.0.0.1', password: 'hunter2' })",
    `exports.a = new DataSource({ type: 'mysql', extra: { uri: 'mysql://app:hunter2@127.0.0.1' } })`,
    "exports.a = new DataSource({ type: 'postgres', replication: { master: {}, slaves: [{ password: 'hunter2' }] } })",
    'const password = 1 hunter2',
    `throw new Error('Cannot reach ${URL}')`,
  ])('from a data source (%#)', (code) => expectSilence(['verify', ...folder.dataSource(code)]));

  it('from the environment, or a file of it', async () => {
    const throwing = folder.dataSource("throw new Error('hunter2 is too short')");
    await expectSilence(['verify', ...throwing], { DB_PASSWORD: 'hunter2' });
    await expectSilence(['verify', '-d', folder.file('.env', 'DB_PASSWORD=hunter2')]);
    await expectSilence(['verify', '-c', folder.file('a.json', '{ "password": hunter2 }')]);
  });

  it('and a short one leaves the message readable', () => {
    const secrets = new Secrets(['postgres://app:a@127.0.0.1'], { PWD: 'database' });
    expect(secrets.hide('database "shop" refused "a"')).toBe('database "shop" refused "***"');
  });
});
