import { Logger } from '@nestjs/common';
import { show } from '../../../errors/show';
import type { DbWork } from '../../../journal/ports/journal-store';
import { PooledDatabase } from '../../connections/pooled-database';
import type { SqlDatabase } from '../../connections/sql-database';
import type { SqlReader } from '../../journal/sql-reader';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { CitusWriter } from '../citus/citus-writer';
import { hasCitus } from '../citus/sharder';
import type { EngineType, ServerProfile } from '../engine';
import type { Host, Privilege } from '../host';
import { AppendFunction, homeOf } from './append-function';
import { AppendWriter } from './append-writer';
import { postgresDialect } from './postgres-dialect';
import { codeOf, postgresDriver } from './postgres-driver';
import { PostgresSchema, schemaFurtherAlong } from './postgres-schema';
import { ignoredSchemaWarnings, postgresUrls } from './postgres-url';
import { PostgresWriter } from './postgres-writer';

const INSUFFICIENT_PRIVILEGE = '42501';
/** SQL_ASCII converts nothing, so UTF-8 passes through it. */
const KEEP_ANY_TEXT = ['UTF8', 'SQL_ASCII'];

/** These are only warnings, since an application whose text is ASCII works under any encoding. */
function* encodingWarnings(): DbWork<string[]> {
  const [row] = yield* query<Record<'server' | 'client', string>>(
    raw(`SELECT current_setting('server_encoding') AS server,
      current_setting('client_encoding') AS client`),
  );
  if (!row) return [];
  if (!KEEP_ANY_TEXT.includes(row.server)) {
    return [
      `The database's encoding is ${row.server}, so a call fails if an id, a description or metadata has a character outside it. Move the ledger to a database created with ENCODING 'UTF8'.`,
    ];
  }
  if (KEEP_ANY_TEXT.includes(row.client) || row.server === 'SQL_ASCII') return [];
  return [
    `The connection's client_encoding is ${row.client}, but the driver speaks UTF-8, so text outside ASCII is stored garbled or is refused. Leave client_encoding at UTF8.`,
  ];
}

class PostgresHost implements Host {
  constructor(
    private readonly tables: Tables,
    private readonly functionName: Sql,
    private readonly url = '',
  ) {}

  *checkSettings(): DbWork<string[]> {
    const warnings = yield* encodingWarnings();
    const schema = yield* schemaFurtherAlong(this.tables);
    if (this.url && !this.tables.schema)
      warnings.push(...ignoredSchemaWarnings(this.url, schema ?? (yield* homeOf(this.tables))));
    if (schema === undefined) return warnings;
    return [
      ...warnings,
      `The ledger is in the schema ${show(schema)}, which is not the first of search_path, so every tenant whose path leads there shares it. Set TypeORM's schema option: to ${show(schema)} to keep this ledger, or to the tenant's schema for a new one of its own.`,
    ];
  }

  /** A privilege on some columns is accepted, since those may be the ones that the ledger writes. */
  *may(privilege: Privilege, table: Sql): DbWork<boolean> {
    const has = raw(privilege === 'DELETE' ? 'has_table_privilege' : 'has_any_column_privilege');
    const rows = yield* query(
      sql`SELECT 1 AS denied WHERE NOT ${has}(to_regclass(${table.render(String)}), ${privilege})`,
    );
    return rows.length === 0;
  }

  *missingOnRoutines(): DbWork<string[]> {
    const name = this.functionName.render(String);
    const rows = yield* query(
      sql`SELECT 1 AS denied WHERE NOT has_function_privilege(to_regproc(${name}), 'EXECUTE')`,
    );
    return rows.map(() => `EXECUTE ON FUNCTION ${name}`);
  }

  isDenied(error: unknown): boolean {
    return codeOf(error) === INSUFFICIENT_PRIVILEGE;
  }
}

const asIsoText = (time: string): string =>
  `to_char(${time} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

/** Each release has its own function, and an upgrade must not stop an application that may not make it. */
async function chooseWriter(database: SqlDatabase, reader: SqlReader): Promise<PostgresWriter> {
  if (await database.read(new AppendFunction(reader.tables).exist()))
    return new AppendWriter(reader);
  new Logger('Cashflow').warn(
    'The database lacks the function of this release, so each write takes several round trips. Run a new migration that extends CashflowMigration, or "nestjs-cashflow migrate".',
  );
  return new PostgresWriter(reader);
}

async function inspectServer(database: SqlDatabase, reader: SqlReader): Promise<ServerProfile> {
  // `pg` takes a time in any other style for null.
  const [row] = await database.read(query(raw("SELECT current_setting('DateStyle') AS style")));
  const timeAsText = row?.style?.startsWith('ISO') ? undefined : asIsoText;
  // Citus's writer also serves tables that are not sharded, so sharding them needs no restart.
  return (await database.read(hasCitus()))
    ? { timeAsText, skipsRoutines: true, chooseWriter: () => new CitusWriter(reader) }
    : { timeAsText, canSkipLocked: true, chooseWriter: () => chooseWriter(database, reader) };
}

export const postgresEngine: EngineType = {
  driverPackage: 'pg',
  dialect: postgresDialect,
  supportsSchemas: true,
  supportsSharding: true,
  isFile: false,
  urlFormat: postgresUrls,

  open(dataSource, reader, lockTimeoutMs) {
    const database = new PooledDatabase(dataSource, postgresDriver(lockTimeoutMs), lockTimeoutMs);
    const { url } = dataSource.options as { url?: string };
    return {
      reader,
      writer: new PostgresWriter(reader),
      schema: new PostgresSchema(reader.tables),
      database,
      host: new PostgresHost(reader.tables, new AppendFunction(reader.tables).name, url),
      inspectServer: () => inspectServer(database, reader),
    };
  },
};
