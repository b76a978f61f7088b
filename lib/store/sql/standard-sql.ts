import { LockTimeoutException, TransactionEndedException } from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import type { EntryKey } from './dialect';
import { join, query, raw, type Sql, sql, type SqlValue } from './sql';

// The parts of a dialect that more than one engine spells the standard way.

export const doubleQuote = (identifier: string): string => `"${identifier.replaceAll('"', '""')}"`;

export function onConflictUpdate(columns: readonly string[]): string {
  const assignments = columns.map((column) => `${column} = excluded.${column}`);
  return `ON CONFLICT (owner_key, wallet) DO UPDATE SET ${assignments.join(', ')}`;
}

export function compareRows(
  columns: readonly Sql[],
  operator: string,
  values: readonly SqlValue[],
): Sql {
  return sql`(${join(columns)}) ${raw(operator)} (${join(values)})`;
}

/** Spells out each whole key, so that MariaDB locks no gap in which others would insert. */
export function hasEntryKey(keys: readonly EntryKey[]): Sql {
  const tests = keys.map(
    ([ownerKey, wallet, atMs, seq]) =>
      sql`owner_key = ${ownerKey} AND wallet = ${wallet} AND at_ms = ${atMs} AND seq = ${seq}`,
  );
  return join(tests, ' OR ');
}

export const inCurrency = (code: string): Sql => sql`e.currency = ${code}`;

export const SAVEPOINT = 'SAVEPOINT cashflow';

/** The rest of a savepoint that has been set. */
export function* releaseOrUndo<Result>(
  steps: DbWork<Result>,
  release = `RELEASE ${SAVEPOINT}`,
): DbWork<Result> {
  let result: Result;
  try {
    result = yield* steps;
  } catch (error) {
    try {
      yield* query(raw(`ROLLBACK TO ${SAVEPOINT}`));
      yield* query(raw(`RELEASE ${SAVEPOINT}`));
    } catch {
      // The whole transaction is gone. After a timeout, callers would take it for usable.
      if (error instanceof LockTimeoutException) throw new TransactionEndedException(error);
    }
    throw error;
  }
  yield* query(raw(release));
  return result;
}
