import { LockTimeoutException, TransactionEndedException } from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import type { JsonScalar, MetadataPath } from '../../journal/query/condition';
import type { DataPath, Dialect, EntryKey } from './dialect';
import { join, query, raw, type Sql, sql } from './sql';

// The SQL that more than one dialect shares.

/** Spells out each whole key, so that MariaDB locks no gap in which others would insert. */
export function hasEntryKey(keys: readonly EntryKey[]): Sql {
  const tests = keys.map(
    ([ownerKey, wallet, atMs, seq]) =>
      sql`owner_key = ${ownerKey} AND wallet = ${wallet} AND at_ms = ${atMs} AND seq = ${seq}`,
  );
  return join(tests, ' OR ');
}

/** What PostgreSQL and SQLite both spell the standard way. */
export const standardSql = {
  primaryKeyHint: raw(''),
  inTimeIndex: raw('e.seq > 0'),
  onEventConflict: raw('ON CONFLICT DO NOTHING'),
  pastSnapshot: raw(''),
  textType: 'TEXT',
  compareKey: (columns, operator, values) =>
    sql`(${join(columns)}) ${raw(operator)} (${join(values)})`,
  quote: (identifier) => `"${identifier.replaceAll('"', '""')}"`,
  onAccountConflict(columns) {
    const assignments = columns.map((column) => `${column} = excluded.${column}`);
    return `ON CONFLICT (owner_key, wallet) DO UPDATE SET ${assignments.join(', ')}`;
  },
} satisfies Partial<Dialect>;

/** Each key is quoted, so that digits, spaces and `*` are part of its name. */
export const toJsonPath = (path: MetadataPath): string =>
  `$.${path.map((key) => JSON.stringify(key)).join('.')}`;

export const toDataPathLiteral = (path: DataPath): string =>
  `'$${path.map((it) => (typeof it === 'number' ? `[${it}]` : `.${it}`)).join('')}'`;

/** An index holds the start of each value, so that a long one can still be written. */
export const INDEXED_LENGTH = 100;

/** For metadata that is stored as it was written. It may also find a number inside a string. */
export function hasValueInText(value: JsonScalar): Sql {
  const json = JSON.stringify(value);
  const spellings = [`:${json},`, `:${json}}`, `[${json},`, `[${json}]`, `,${json},`, `,${json}]`];
  const anywhere = spellings.map((it) => sql`instr(e.metadata, ${it}) > 0`);
  return sql`(instr(e.metadata, ${json}) > 0 AND (${join(anywhere, ' OR ')}))`;
}

export const SAVEPOINT = 'SAVEPOINT cashflow';

/** Runs work after a savepoint was set. It releases the savepoint, or rolls back to it on an error. */
export function* releaseOrUndo<Result>(
  work: DbWork<Result>,
  release = `RELEASE ${SAVEPOINT}`,
): DbWork<Result> {
  let result: Result;
  try {
    result = yield* work;
  } catch (error) {
    try {
      yield* query(raw(`ROLLBACK TO ${SAVEPOINT}`));
      yield* query(raw(`RELEASE ${SAVEPOINT}`));
    } catch {
      // The whole transaction is gone. Callers take a lock timeout to mean that it is still usable.
      if (error instanceof LockTimeoutException) throw new TransactionEndedException(error);
    }
    throw error;
  }
  yield* query(raw(release));
  return result;
}
