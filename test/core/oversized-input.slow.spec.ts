import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import * as cashflow from 'nestjs-cashflow';
import { twoEngines } from '../support/engines';
import { countRows, useLedger } from '../support/suite-ledger';

describe.each(twoEngines)('oversized input on $name', (engine) => {
  const t = useLedger(engine);

  it('is refused within a 256 MB heap, in short messages, storing nothing', async () => {
    const { stdout } = await promisify(execFile)(
      process.execPath,
      [
        '--max-old-space-size=256',
        `--require=${join(__dirname, '../support/register.js')}`,
        join(__dirname, 'oversized-input.child.ts'),
        JSON.stringify(t.database.options),
      ],
      { timeout: 100_000, killSignal: 'SIGKILL' },
    );
    const answers: { name: string; messageLength: number }[] = JSON.parse(
      `[${stdout.trim().split('\n').join()}]`,
    );
    expect(answers).toHaveLength(41);
    expect(answers.filter(({ name }) => !(name in cashflow))).toEqual([]);
    expect(answers.filter(({ name }) => name === cashflow.StorageException.name)).toEqual([]);
    expect(answers.filter(({ messageLength }) => messageLength > 1000)).toEqual([]);
    expect(await countRows(t)).toBe(0);
  });
});
