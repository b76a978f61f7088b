import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { InvalidInputException } from 'nestjs-cashflow';
import { fromCsv } from 'nestjs-cashflow/import';
import { CsvFile } from '../../../lib/import/sources/csv/file';
import { folder, problem, read, resultsOf, save } from './files';

const HEAD = 'owner_id,amount,note\n';
const LARGE = 1_000_000;
const user = { ownerType: 'user' };

describe('the limits of a CSV file', () => {
  afterEach(() => jest.restoreAllMocks());

  /** How far into the file the reader has looked. */
  function watchReads() {
    const spy = jest.spyOn(CsvFile.prototype, 'chunkAt');
    return () => Math.max(...spy.mock.calls.map(([position]) => position));
  }

  it('takes a row of 64 KiB, and not a byte more', async () => {
    const row = (bytes: number) => `${'1,5,'.padEnd(bytes - 1, 'x')}\n`;
    const { rows, problems } = await read(HEAD + row(65_536) + row(65_537) + row(9), user);
    expect([rows.length, problems]).toEqual([1, [problem(3, 'limit of 64 KiB')]]);
  });

  it('takes 256 columns, and not one more', async () => {
    const file = (columns: number) => {
      const more = Array.from({ length: columns - 2 }, (_, index) => `c${index}`).join();
      return `owner_id,amount,${more}\n1,5,${more}`;
    };
    expect(Object.keys((await read(file(256), user)).rows[0].metadata as object)).toHaveLength(254);
    expect(await read(file(257), user)).toEqual({
      rows: [],
      problems: [problem(1, 'limit of 256 columns')],
    });
  });

  it('looks for the header in 100 rows', async () => {
    const file = (titles: number) => `${'Title\n'.repeat(titles)}${HEAD}1,5,a`;
    expect((await read(file(99), user)).rows).toHaveLength(1);
    expect((await read(file(100), user)).problems).toEqual([problem(1, 'first 100 rows')]);
  });

  it.each([
    ['a huge first line', '', 'x', 1, '64 KiB'],
    ['a huge cell', `${HEAD}1,5,`, 'x', 2, '64 KiB'],
    ['endless separators', HEAD, ',', 2, '64 KiB'],
    ['a quote that is never closed', `${HEAD}1,5,"`, '2,6,a\n', 2, '64 KiB'],
    ['a wide row', `${HEAD}${'1,'.repeat(300)}\n`, '2,6,a\n', 2, '256 columns'],
    ['rows without a header', '', '2,6,a\n', 1, 'first 100 rows'],
    ['nothing but line breaks', '', '\n', 1, 'is empty'],
  ])('refuses %s without reading on', async (_, start, filler, row, words) => {
    const furthest = watchReads();
    const { problems } = await read(start.padEnd(LARGE, filler), user);
    expect(problems).toEqual([problem(row, words)]);
    expect(furthest()).toBeLessThan(300_000);
  });

  it('gives the first row before it reads on, and closes the file if it is left', async () => {
    const furthest = watchReads();
    const close = jest.spyOn(CsvFile.prototype, 'close');
    for await (const result of resultsOf(save(HEAD.padEnd(LARGE, '2,6,a\n')), user)) {
      expect(result).toMatchObject({ row: 2, values: { amount: '6' } });
      break;
    }
    expect(furthest()).toBeLessThan(300_000);
    expect(close).toHaveBeenCalledTimes(1);
  });

  it('reports a file that changes while it is read', async () => {
    const path = save(`${HEAD}1,5,a\n`);
    const results: unknown[] = [];
    for await (const result of resultsOf(path, user)) {
      if (results.push(result) === 1) appendFileSync(path, '2,6,b\n');
    }
    expect(results.at(-1)).toEqual({ row: 1, message: expect.stringContaining('changed while') });
  });
});

describe('the arguments of fromCsv', () => {
  it.each([
    [undefined, {}, 'path'],
    ['a.csv', { ownerType: '' }, 'ownerType'],
    ['a.csv', { timeZone: 'Berlin' }, 'timeZone'],
    ['a.csv', { dateOrder: 'DD/MM' }, 'dateOrder'],
    ['a.csv', { decimal: ';' }, 'decimal'],
    ['a.csv', { delimiter: ';' }, 'delimiter'],
  ])('refuses %s with %j', (path, options, word) => {
    const call = () => fromCsv(path as string, options);
    expect(call).toThrow(InvalidInputException);
    expect(call).toThrow(word);
  });

  it.each([
    ['missing.csv', 'no such file'],
    ['.', 'directory'],
  ])('cannot read %s', async (name, words) => {
    await expect(resultsOf(join(folder, name))[Symbol.asyncIterator]().next()).rejects.toThrow(
      words,
    );
  });
});
