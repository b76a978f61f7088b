import type { DbWork } from '../../journal/ports/journal-store';
import type { ColumnType } from '../sql/dialect';
import { join, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

export type DdlType = ColumnType | 'smallint';

/** How an engine spells a schema. */
export interface Ddl {
  readonly types: Record<DdlType, string>;
  readonly tableOptions: string;
  /** Without them, indexes are declared inside CREATE TABLE, so that a step can be run again. */
  readonly partialIndexes: boolean;
}

/** Code that an engine keeps in the database beside the tables. */
export interface Routines {
  /** Absent if the ledger can do without them. */
  exist?(): DbWork<boolean>;
  create(): DbWork<void>;
  drop(): DbWork<void>;
}

/** What migrating needs of an engine. */
export interface SchemaEngine {
  readonly routines?: Routines;
  /** DbWork, where the spelling depends on the server. */
  readonly ddl: Ddl | (() => DbWork<Ddl>);
  /** Goes before the word VIEW where one is made. */
  readonly viewOptions?: string;
  /** Of a table or a view. */
  exists(name: string): DbWork<boolean>;
  /** Undefined for a view that is there, but can no longer show the ledger to anyone. */
  columnsOfView(name: string): DbWork<string[] | undefined>;
  /** Keeps the grants on it, and is never seen halfway. */
  replaceView(name: Sql, select: Sql): DbWork<unknown>;
  /** Where a name can mean several tables, the steps find and make them beside the entries. */
  besideEntries?<Result>(steps: DbWork<Result>): DbWork<Result>;
  /** Where tables can be sharded, puts those that an upgrade has added beside the others. */
  placeNewTables?(): DbWork<void>;
  /** Keeps other instances from migrating meanwhile. It includes `besideEntries`. */
  exclusively<Result>(steps: DbWork<Result>): DbWork<Result>;
}

interface IndexSpec {
  columns: string;
  unique?: boolean;
  /** Rows where this column is null need not be in the index. */
  sparseOn?: string;
  /** Replaces `columns` where those rows are in it all the same. */
  columnsWithNulls?: string;
}

export interface TableSpec {
  /** A type that ends in '?' allows null. */
  columns: Record<string, DdlType | `${DdlType}?`>;
  primaryKey: string;
  /** Generated columns that only `columnsWithNulls` uses, with their expressions. */
  ranksOfNulls?: Record<string, string>;
  indexes?: Record<string, IndexSpec>;
  /** PostgreSQL's storage parameters. */
  storage?: string;
}

/** Can be run again: on MariaDB each DDL statement commits, so a migration may stop halfway. */
export function* createTable(
  ddl: Ddl,
  tables: Tables,
  suffix: string,
  spec: TableSpec,
): DbWork<void> {
  const table = tables.table(suffix);
  const columns = Object.entries(spec.columns).map(([name, type]) => {
    const base = type.replace('?', '') as DdlType;
    return raw(`${name} ${ddl.types[base]}${base === type ? ' NOT NULL' : ''}`);
  });
  const indexes = Object.entries(spec.indexes ?? {}).map(([name, index]) => ({
    name: sql`${raw(index.unique ? 'UNIQUE INDEX' : 'INDEX')} ${raw(ddl.partialIndexes ? 'IF NOT EXISTS' : '')} ${tables.index(`${suffix}_${name}`)}`,
    columns: raw(
      `(${ddl.partialIndexes ? index.columns : (index.columnsWithNulls ?? index.columns)})`,
    ),
    where: raw(index.sparseOn ? `WHERE ${index.sparseOn} IS NOT NULL` : ''),
  }));

  const parts: Sql[] = [...columns, raw(`PRIMARY KEY (${spec.primaryKey})`)];
  if (!ddl.partialIndexes) {
    for (const [name, rank] of Object.entries(spec.ranksOfNulls ?? {})) {
      // MariaDB leaves it out of `SELECT *`. MySQL ignores the comment and shows it, and both show
      // the column of a metadata index, so a statement that copies rows has to name its columns.
      parts.push(raw(`${name} ${ddl.types.int} AS (${rank}) STORED /*M! INVISIBLE */`));
    }
    parts.push(...indexes.map((index) => sql`${index.name} ${index.columns}`));
  }
  const options = ddl.tableOptions || (spec.storage ? `WITH (${spec.storage})` : '');
  yield* query(sql`CREATE TABLE IF NOT EXISTS ${table} (${join(parts)}) ${raw(options)}`);
  if (!ddl.partialIndexes) return;
  for (const index of indexes)
    yield* query(sql`CREATE ${index.name} ON ${table} ${index.columns} ${index.where}`);
}
