import type { DbWork } from '../../journal/ports/journal-store';
import type { Row, Sql } from './sql';

// A failed statement is thrown into the steps, so that they can catch it like any other error.

export function runSync<Result>(steps: DbWork<Result>, execute: (statement: Sql) => Row[]): Result {
  let step = steps.next();
  while (!step.done) {
    let rows: Row[];
    try {
      rows = execute(step.value as Sql);
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next(rows);
  }
  return step.value;
}

export async function runAsync<Result>(
  steps: DbWork<Result>,
  execute: (statement: Sql) => Promise<Row[]>,
): Promise<Result> {
  let step = steps.next();
  while (!step.done) {
    step = await execute(step.value as Sql).then(
      (rows) => steps.next(rows),
      (error) => steps.throw(error),
    );
  }
  return step.value;
}
