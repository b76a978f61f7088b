import { LockTimeoutException, TransactionEndedException } from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import { query, raw, type Sql, sql } from './sql';

// The parts of a dialect that more than one engine spells the standard way.

export const doubleQuote = (identifier: string): string => `"${identifier.replaceAll('"', '""')}"`;

export function onConflictUpdate(columns: readonly string[]): string {
  const assignments = columns.map((column) => `${column} = excluded.${column}`);
  return `ON CONFLICT (owner_key, wallet) DO UPDATE SET ${assignments.join(', ')}`;
}

export function compareRows(operator: '<' | '>', atMs: number, seq: number): Sql {
  return sql`(e.at_ms, e.seq) ${raw(operator)} (${atMs}, ${seq})`;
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
