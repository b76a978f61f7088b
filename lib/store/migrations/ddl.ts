import type { DbWork } from '../../journal/ports/journal-store';
import type { ColumnType } from '../sql/dialect';
import { join, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

type DdlType = ColumnType | 'smallint';

/** How an engine spells a schema. */
export interface Ddl {
  readonly types: Record<DdlType, string>;
  readonly tableOptions: string;
  /** Without them, indexes are declared inside CREATE TABLE, so that it is safe to run again. */
  readonly partialIndexes: boolean;
}

/** The functions or procedures that an engine keeps in the database beside the tables. */
export interface Routines {
  /** Absent if only a call can tell. The ledger also works without its routines, though slower. */
  exist?(): DbWork<boolean>;
  create(): DbWork<void>;
  drop(): DbWork<void>;
}

/** Who reaches the ledger's rows, on a server where that can go wrong without an error. */
export interface Access {
  /** Throws if the server may hide rows from this user. */
  checkVisible(): DbWork<void>;
  /** Whether strangers got privileges on the ledger by default, which this user may take back. */
  hasInherited(): DbWork<boolean>;
  revokeInherited(): DbWork<void>;
  /** About all the privileges that strangers have. */
  warnings(): DbWork<string[]>;
}

/** What migrating needs of an engine. */
export interface SchemaEngine {
  readonly routines?: Routines;
  readonly access?: Access;
  /** A function where the spelling depends on the server. */
  readonly ddl: Ddl | (() => DbWork<Ddl>);
  /** Goes before the word VIEW where one is made. */
  readonly viewOptions?: string;
  /** Whether a table or view has this name. */
  exists(name: string): DbWork<boolean>;
  /** Undefined for a view that is there, but can no longer show the ledger to anyone. */
  columnsOfView(name: string): DbWork<string[] | undefined>;
  /** Keeps the privileges on the view, and no other session sees it half replaced. */
  replaceView(name: Sql, select: Sql): DbWork<unknown>;
  /** Where a name can mean several tables, runs the work in the schema that has the entries. */
  besideEntries?<Result>(work: DbWork<Result>): DbWork<Result>;
  /** Where tables can be sharded, puts those that an upgrade has added beside the others. */
  placeNewTables?(): DbWork<void>;
  /** Keeps other instances from migrating meanwhile. It includes `besideEntries`. */
  exclusively<Result>(work: DbWork<Result>): DbWork<Result>;
}

interface IndexSpec {
  columns: string;
  unique?: boolean;
  /** Rows where this column is null need not be in the index. */
  sparseOn?: string;
  /** Used instead of `columns` on an engine that indexes the null rows anyway. */
  columnsWithNulls?: string;
}

interface TableSpec {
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
