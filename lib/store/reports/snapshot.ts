import type { DbWork } from '../../journal/ports/journal-store';
import type { Dialect } from '../sql/dialect';
import { query, raw } from '../sql/sql';

/** Needs a connection that is outside any transaction. */
export function* inSnapshot<Result>(dialect: Dialect, steps: DbWork<Result>): DbWork<Result> {
  for (const statement of dialect.beginSnapshot) yield* query(raw(statement));
  let result: Result;
  try {
    result = yield* steps;
  } catch (error) {
    try {
      yield* query(raw('ROLLBACK'));
    } catch {
      // The connection is gone, which the first error explains better.
    }
    throw error;
  }
  yield* query(raw('COMMIT'));
  return result;
}
