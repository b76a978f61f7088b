import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Ref } from 'nestjs-cashflow';
import { type CsvImportOptions, fromCsv } from 'nestjs-cashflow/import';
import type { SourceContext } from '../../../lib/import/pipeline/import-source';

export const folder = mkdtempSync(join(tmpdir(), 'cashflow-csv-'));
afterAll(() => rmSync(folder, { recursive: true }));

let files = 0;

export function save(content: string | Buffer) {
  const path = join(folder, `${++files}.csv`);
  writeFileSync(path, content);
  return path;
}

export const resultsOf = (path: string, options?: CsvImportOptions) =>
  fromCsv(path, options).read({
    usualIdOf: ({ id }: Ref) => id,
    nowMs: Date.UTC(2026, 0),
    wallets: ['default', 'points'],
  } as unknown as SourceContext);

/** What the ledger would be given, with owners and dates as text, and problems as `row: message`. */
export async function read(content: string | Buffer, options?: CsvImportOptions) {
  const rows: Record<string, unknown>[] = [];
  const problems: string[] = [];
  for await (const result of resultsOf(save(content), options)) {
    if ('message' in result) problems.push(`${result.row}: ${result.message}`);
    else if ('values' in result)
      rows.push(
        JSON.parse(
          JSON.stringify({ ...result.values, owner: (result.values.owner as Ref).toString() }),
        ),
      );
  }
  return { rows, problems };
}

export const quoted = (cell: string) => `"${cell.replaceAll('"', '""')}"`;

/** Reads a file with these cells in one column, from row 2 on, and nothing amiss in the others. */
export async function readColumn(name: string, cells: string[], options?: CsvImportOptions) {
  const rows = cells.map((cell) => ({
    owner_type: 'user',
    owner_id: '1',
    amount: '5',
    [name]: cell,
  }));
  const lines = [Object.keys(rows[0]), ...rows.map((row) => Object.values(row))];
  const { rows: found, problems } = await read(
    lines.map((it) => it.map(quoted).join()).join('\n'),
    options,
  );
  const field =
    { date: 'at', expires_at: 'expiresAt', owner_id: 'owner', owner_type: 'owner' }[name] ?? name;
  return { values: found.map((row) => row[field]), problems };
}

/** Matches one problem of that row, which says this. */
export const problem = (row: number, words: string) =>
  expect.stringMatching(
    new RegExp(`^${row}: .*${words.replace(/[.*+?^$()[\]{}|\\]/g, '\\$&')}`),
  ) as string;

export const windows1252 = (text: string) =>
  Buffer.from(text.replaceAll('€', '\x80').replaceAll('–', '\x96'), 'latin1');
