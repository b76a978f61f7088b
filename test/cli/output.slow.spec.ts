import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ref } from 'nestjs-cashflow';
import { stoppedBy } from '../../lib/cli/failure';
import { sqlite } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, type TestLedger } from '../support/ledger';
import { flagsOf, run, TYPEORM, useFolder } from './run';

const folder = useFolder();
const CONTROLS = '\u001b]0;title\u0007\u009b2J\u202e';
const odd = ref('user', `7${CONTROLS}`);
let application: TestLedger;
let flags: string[];

/** A folder that holds an earlier export. */
function earlierExport() {
  const dir = fs.mkdtempSync(join(folder.path, 'out-'));
  const output = join(dir, 'books.csv');
  fs.writeFileSync(output, 'earlier', { mode: 0o600 });
  const files = () => fs.readdirSync(dir).map((name) => fs.readFileSync(join(dir, name), 'utf8'));
  return { output, files };
}

async function whileDamaged(change: string, undo: string, work: () => Promise<void>) {
  const update = (set: string) =>
    application.dataSource.query(`UPDATE cashflow_entries SET ${set}`);
  await update(change);
  await work().finally(() => update(undo));
}

beforeAll(async () => {
  application = await bootLedger(sqlite);
  flags = [...flagsOf(application.database), '--no-config'];
  application.clock.set('2020-01-31T12:00:00Z');
  await application.credits.add(odd, 1, { description: CONTROLS });
  // More than a pipe holds.
  const description = 'é'.repeat(2000);
  const adds = Array.from({ length: 200 }, () => ref('user', 1));
  await Promise.all(adds.map((user) => application.credits.add(user, 1, { description })));
});
afterAll(() => application.close());

describe('a terminal', () => {
  it('gets a progress bar that is taken away again, and a pipe gets none', async () => {
    const { stderr } = await run(['verify', ...flags], { terminal: true });
    expect(stderr).toMatch(/\[#*-*\] +\d+% Checked \d+ entries/);
    expect(stderr.endsWith('\r\u001b[K')).toBe(true);
    expect((await run(['verify', ...flags])).stderr).toBe('');
  });

  it('gets no control character of the ledger, and a pipe gets the export as it is', async () => {
    const argv = ['export', '--owner', String(odd), ...flags];
    expect((await run(argv)).stdout).toContain(CONTROLS);
    const shown = (await run(argv, { terminal: true })).stdout;
    expect(shown).toContain('\\u001b]0;title\\u0007\\u009b2J\\u202e');

    await whileDamaged('amount = amount + 1', 'amount = amount - 1', async () => {
      const listed = (await run(['verify', ...flags])).stdout;
      const json = (await run(['verify', '--json', ...flags])).stdout;
      expect(listed).toContain('user:7\\u001b');
      expect(JSON.parse(json).problems).toContainEqual(
        expect.objectContaining({ owner: { type: 'user', id: odd.id } }),
      );
      expect((shown + listed + json).replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
    });
  });
});

describe('export', () => {
  it('includes the whole of the day given as --to', async () => {
    const rowsUntil = async (to: string) =>
      (await run(['export', '--to', to, ...flags])).stdout.trim().split('\n').length - 1;
    expect([await rowsUntil('2020-01-30'), await rowsUntil('2020-01-31')]).toEqual([0, 201]);
  });

  it('replaces a file, and keeps who may read it', async () => {
    const { output, files } = earlierExport();
    await run(['export', '-o', output, ...flags]);
    expect(files()).toEqual([(await run(['export', ...flags])).stdout]);
    expect(fs.statSync(output).mode & 0o777).toBe(0o600);
  });

  it('leaves the earlier file, and no other, if it fails or is stopped', async () => {
    const { output, files } = earlierExport();
    const argv = ['export', '-o', output, ...flags];
    await whileDamaged("terms = '{'", 'terms = NULL', async () => {
      expect(await run(argv)).toMatchObject({
        code: 3,
        stderr: expect.stringContaining('damaged'),
      });
    });
    expect(files()).toEqual(['earlier']);

    const stop = new AbortController();
    let filesAtStop = 0;
    const onWrite = () => {
      filesAtStop ||= files().length;
      stop.abort(stoppedBy('SIGINT', 2));
    };
    expect((await run(argv, { terminal: true, signal: stop.signal, onWrite })).code).toBe(130);
    expect([filesAtStop, files()]).toEqual([2, ['earlier']]);
  });

  it('refuses to overwrite the database, or to mix its text with JSON', async () => {
    const database = application.database.options.database as string;
    expect((await run(['export', '-o', database, ...flags])).stderr).toContain('database itself');
    expect((await run(['export', '--json', ...flags])).stdout).toContain('needs --output');
  });

  it('fails if stdout does', async () => {
    const onWrite = (stream: string) => {
      if (stream === 'stdout') throw new Error('ENOSPC: no space left on device');
    };
    const { code, stderr } = await run(['export', ...flags], { onWrite });
    expect([code, stderr]).toEqual([3, expect.stringContaining('no space left')]);
  });
});

describe('a real process', () => {
  function start(...argv: string[]) {
    const root = join(__dirname, '..', '..');
    const program = ['-r', join(root, 'test/support/register.js'), join(root, 'lib/cli/bin.ts')];
    return spawn(process.execPath, [...program, ...argv], { timeout: 60_000 });
  }

  it('takes ES modules, prints nothing of theirs, and ends quietly when its pipe closes', async () => {
    const options = JSON.stringify({ ...application.database.options, logging: true });
    const dataSource = folder.file(
      'data-source.mjs',
      `import typeorm from ${TYPEORM};
      console.log('hunter2'); console.error('hunter2'); setInterval(() => {}, 1000);
      export default new typeorm.DataSource(${options});`,
    );
    const config = folder.file('config.mjs', 'export const options = { lockTimeoutMs: 5000 };');
    const child = start('export', '-d', dataSource, '-c', config);
    const ended = Promise.all([once(child, 'exit'), text(child.stderr)]);
    const [first] = await once(child.stdout, 'data');
    child.stdout.destroy();

    expect(String(first)).toMatch(/^\ufefftime,owner_type/);
    expect(await ended).toEqual([[141, null], '']);
  });

  it("does not pass a file's own exit for a success", async () => {
    const child = start('verify', '-c', folder.file('exits.js', 'process.exit(0)'));
    expect(await Promise.all([once(child, 'exit'), text(child.stderr)])).toEqual([
      [3, null],
      expect.stringContaining('ended the process'),
    ]);
  });

  it('ends on Ctrl-C while nobody reads its pipe', async () => {
    const child = start('export', ...flags);
    const ended = Promise.all([once(child, 'exit'), text(child.stderr)]);
    await once(child.stdout, 'readable');
    await eventually(() => expect(child.stdout.readableLength).toBeGreaterThan(1000));
    child.kill('SIGINT');
    expect(await ended).toEqual([
      [130, null],
      expect.stringMatching(/^Error: Stopped by SIGINT.*\n$/),
    ]);
  });
});
