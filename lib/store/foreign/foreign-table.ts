import type { DataSource } from 'typeorm';
import { InvalidInputException, StorageException } from '../../errors';
import { messageOf, show } from '../../errors/show';
import type { DbWork } from '../../journal/ports/journal-store';
import { type EngineOptions, openEngine } from '../engines/engine-types';
import type { Dialect } from '../sql/dialect';
import { query, raw, type Row, type Sql, sql } from '../sql/sql';

const ROWS_PER_PAGE = 2000;
/** Opening an engine needs names for the ledger's tables, though none of them is read here. */
const ENGINE: EngineOptions = {
  tablePrefix: 'cashflow_',
  creditsView: 'cashflow_credits',
  balancesView: 'cashflow_balance_transactions',
  lockTimeoutMs: 10_000,
};

/** A table of another program. Its `id` column must hold whole numbers. */
export interface ForeignTable {
  /** The name may start with a schema and a dot. */
  readonly name: string;
  readonly columns: readonly string[];
  /** Columns that are read only if the table has them. */
  readonly optional?: readonly string[];
}

/** Selects a column as text, whatever its type, its character set and the host's driver options. */
function asText(dialect: Dialect, column: string): string {
  const name = dialect.quote(column);
  return `${dialect.asText('text', `CAST(t.${name} AS ${dialect.textType})`)} AS ${name}`;
}

/** Undefined if the table is empty. */
function* columnsToRead(from: Sql, table: ForeignTable): DbWork<string[] | undefined> {
  let sample: Row | undefined;
  try {
    [sample] = yield* query(sql`SELECT * FROM ${from} LIMIT 1`);
  } catch (error) {
    if (!(error instanceof StorageException)) throw error;
    throw new InvalidInputException(
      `The table ${show(table.name)} cannot be read (${messageOf(error.cause)}). Name it with the option table, or its database with dataSource.`,
    );
  }
  if (!sample) return undefined;
  const has = (column: string): boolean => Object.hasOwn(sample, column);
  const missing = ['id', ...table.columns].filter((it) => !has(it));
  if (missing.length === 0) return ['id', ...table.columns, ...(table.optional ?? []).filter(has)];
  throw new InvalidInputException(
    `The table ${show(table.name)} is not of that package: it lacks the columns ${missing.join(', ')}. Name the right one with the option table.`,
  );
}

/** All rows as text, in the order of their ids. It holds no connection or snapshot between pages. */
export async function* rowsOf(dataSource: DataSource, table: ForeignTable): AsyncGenerator<Row> {
  const { database, reader } = openEngine(dataSource, ENGINE);
  const { dialect, tables } = reader;
  try {
    const parts = table.name.split('.').map((part) => dialect.quote(part));
    const from = parts.length > 1 ? raw(parts.join('.')) : tables.qualify(table.name);
    const columns = await database.read(columnsToRead(from, table));
    if (!columns) return;
    const list = raw(columns.map((column) => asText(dialect, column)).join(', '));
    for (let filter = raw(''); ;) {
      const page = await database.read(
        query(sql`SELECT ${list} FROM ${from} t ${filter} ORDER BY t.id LIMIT ${ROWS_PER_PAGE}`),
      );
      const odd = page.find(({ id }) => !/^-?\d+$/.test(id ?? ''));
      if (odd) {
        throw new InvalidInputException(
          `The ids of ${show(table.name)} must be whole numbers, which give the rows their order; ${show(odd.id)} is not. Use fromRows() for this table.`,
        );
      }
      yield* page;
      const last = page[ROWS_PER_PAGE - 1]?.id;
      if (!last) return;
      filter = sql`WHERE t.id > ${BigInt(last)}`;
    }
  } finally {
    database.close();
  }
}
