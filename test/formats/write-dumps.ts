// Freezes the current format for each engine that is configured and has no dump of it yet:
//   node -r ./test/support/register.js test/formats/write-dumps.ts
import { existsSync, writeFileSync } from 'node:fs';
import type { Logger } from 'typeorm';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { OWN_TABLES } from '../../lib/store/sql/tables';
import { type Engine, engines, type TestDatabase } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { qualified, withLedger } from '../support/suite-ledger';
import { dumpPath, schemaOf } from './dump';
import { cashflow, january, tellStory, writeUndelivered } from './story';

/** PostgreSQL's functions are no part of the format: a boot makes the ones that it needs. */
const SCHEMA_STATEMENT = /^(CREATE (TABLE|(UNIQUE )?INDEX|VIEW)|ALTER TABLE) /;

function schemaRecorder(statements: string[]): Logger {
  const ignore = () => undefined;
  return {
    logQuery(query) {
      const line = query.replace(/\s+/g, ' ').trim();
      if (SCHEMA_STATEMENT.test(line)) statements.push(line);
    },
    logQueryError: ignore,
    logQuerySlow: ignore,
    logSchemaBuild: ignore,
    logMigration: ignore,
    log: ignore,
  };
}

function literal(value: unknown, { dialect }: Engine): string {
  if (value === null) return 'NULL';
  if (typeof value === 'number') return String(value);
  if (Buffer.isBuffer(value)) {
    const hex = value.toString('hex');
    return dialect === 'postgres' ? `decode('${hex}', 'hex')` : `X'${hex}'`;
  }
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  if (/[\r\n]/.test(text)) throw new Error('A statement must fit on one line.');
  return `'${text.replace(dialect === 'mysql' ? /['\\]/g : /'/g, '$&$&')}'`;
}

async function insertsOf(t: TestLedger, engine: Engine, table: string) {
  const rows: object[] = await t.dataSource.query(`SELECT * FROM ${qualified(t, table)}`);
  return rows.map((row) => {
    const values = Object.values(row).map((value) => literal(value, engine));
    return `INSERT INTO ${table} (${Object.keys(row).join(', ')}) VALUES (${values.join(', ')})`;
  });
}

async function freeze(engine: Engine, database: TestDatabase) {
  const statements: string[] = [];
  const typeorm = { logger: schemaRecorder(statements) };
  await withLedger(engine, { database, cashflow, typeorm }, tellStory);

  const withOutbox = { database, cashflow: { ...cashflow, events: { outbox: true } } };
  const format = await withLedger(engine, withOutbox, async (t) => {
    // Stops deliveries. The outbox goes by the machine's time, and the event must be due on any.
    await t.app.get(CashflowRuntime).onModuleDestroy();
    const now = Date.now.bind(Date);
    Date.now = () => january(4).getTime();
    await writeUndelivered(t).finally(() => (Date.now = now));

    for (const suffix of OWN_TABLES) {
      statements.push(...(await insertsOf(t, engine, `cashflow_${suffix}`)));
    }
    return (await insertsOf(t, engine, 'cashflow_schema')).length;
  });

  const path = dumpPath(format, engine);
  if (existsSync(path)) return console.log(`Kept ${path}`);
  const sql = statements.map((it) => `${it.replaceAll(`"${schemaOf(database)}".`, '')};\n`);
  writeFileSync(path, `-- Format ${format}, frozen. Never edit this file.\n${sql.join('')}`);
  console.log(`Wrote ${path}`);
}

async function main() {
  // Citus loads PostgreSQL's dump, and MySQL loads MariaDB's.
  for (const engine of engines.filter(({ name }) => name !== 'citus' && name !== 'mysql')) {
    const database = await engine.createDatabase();
    await freeze(engine, database).finally(() => database.drop());
  }
}

main().catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});
