import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DataSource } from 'typeorm';
import type { Engine, TestDatabase } from '../support/engines';
import { COMMITS } from '../support/release-commits';

// A dump is plain SQL with one statement on each line, so the driver alone can load it.

const FOLDER = join(__dirname, 'dumps');

/** A format, for its dump of story.ts, or a format and another story. */
export type Dump = number | `${number}-product`;

/** MariaDB wrote the one dump of format 1 that it shares with MySQL. Citus loads PostgreSQL's. */
export const dumpPath = (dump: Dump, { name, dialect }: Engine) =>
  join(FOLDER, `format-${dump}.${dump !== 1 && dialect === 'mysql' ? name : dialect}.sql`);

/** Every format that any engine has a dump of. */
export const frozenFormats = () => [
  ...new Set(readdirSync(FOLDER).map((name) => Number(/^format-(\d+)/.exec(name)?.[1]))),
];

export const schemaOf = ({ options }: TestDatabase) => (options as { schema?: string }).schema;

/** The tables of format 1 on MySQL differ from MariaDB's only in the name of their collation. */
const spellingFor = ({ name }: Engine, dump: string) =>
  name === 'mysql'
    ? dump.replaceAll(' COLLATE utf8mb4_nopad_bin', ' COLLATE utf8mb4_0900_bin')
    : dump;

export const dumpLines = (dump: Dump, engine: Engine) =>
  spellingFor(engine, readFileSync(dumpPath(dump, engine), 'utf8')).split(/\r?\n/);

/** Returns the file's path. A format is released, and its dumps final, once it has a commit in `COMMITS`. */
export function writeDump(dump: Dump, engine: Engine, statements: string[]) {
  const format = Number.parseInt(`${dump}`, 10);
  if (format in COMMITS) throw new Error(`Format ${format} is released, so its dumps are final.`);
  const lines = statements.map((it) => `${it};\n`).join('');
  writeFileSync(
    dumpPath(dump, engine),
    `-- Format ${format}, frozen. Never edit this file.\n${lines}`,
  );
  return dumpPath(dump, engine);
}

export async function loadDump(dump: Dump, engine: Engine, database: TestDatabase) {
  const lines = dumpLines(dump, engine);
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
