import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataSource } from 'typeorm';
import type { Engine, TestDatabase } from '../support/engines';

// A dump is plain SQL with one statement on each line, so the driver alone can load it.

const FOLDER = join(__dirname, 'dumps');

export const dumpPath = (format: number, { dialect }: Engine) =>
  join(FOLDER, `format-${format}.${dialect}.sql`);

/** Every format that any engine has a dump of. */
export const frozenFormats = () => [
  ...new Set(readdirSync(FOLDER).map((name) => Number(/^format-(\d+)/.exec(name)?.[1]))),
];

export const schemaOf = ({ options }: TestDatabase) => (options as { schema?: string }).schema;

export async function loadDump(format: number, engine: Engine, database: TestDatabase) {
  const lines = readFileSync(dumpPath(format, engine), 'utf8').split(/\r?\n/);
  const schema = schemaOf(database);
  const dataSource = await new DataSource(database.options).initialize();
  const runner = dataSource.createQueryRunner();
  try {
    if (schema) await runner.query(`SET search_path = ${schema}`);
    for (const line of lines) if (line && !line.startsWith('--')) await runner.query(line);
  } finally {
    await runner.release();
    await dataSource.destroy();
  }
}
