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

/** MariaDB wrote the dumps. The ledger's tables on MySQL differ only in the name of their collation. */
const spellingFor = ({ name }: Engine, dump: string) =>
  name === 'mysql'
    ? dump.replaceAll(' COLLATE utf8mb4_nopad_bin', ' COLLATE utf8mb4_0900_bin')
    : dump;

export const dumpLines = (format: number, engine: Engine) =>
  spellingFor(engine, readFileSync(dumpPath(format, engine), 'utf8')).split(/\r?\n/);

export async function loadDump(format: number, engine: Engine, database: TestDatabase) {
  const lines = dumpLines(format, engine);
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
