import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw, sql } from '../../sql/sql';

/** For a migration. Otherwise Citus refuses later DDL on views and functions in its transaction. */
export function* oneConnectionPerWorker(): DbWork<void> {
  yield* query(raw("SET LOCAL citus.multi_shard_modify_mode = 'sequential'"));
}

// Each of the rest puts the setting back after the steps, since the transaction may be the
// application's. If the steps throw, the rollback that follows does so.

/**
 * Row locks are waited for on the workers, which know nothing of the coordinator's settings
 * unless a SET LOCAL is passed on to them. A shorter limit of the caller's own stays.
 */
export function* withLockTimeout<Result>(waitMs: number, steps: DbWork<Result>): DbWork<Result> {
  const [row] = yield* query<Record<'timeout_ms' | 'propagation', string>>(
    raw(`SELECT extract(epoch FROM current_setting('lock_timeout')::interval) * 1000 AS timeout_ms,
      current_setting('citus.propagate_set_commands') AS propagation`),
  );
  const earlierMs = Number(row?.timeout_ms);
  // Citus passes on the whole text that holds the SET, so nothing else may be in it.
  const setEverywhere = (timeoutMs: number): DbWork<unknown> =>
    query(
      raw(`SET LOCAL citus.propagate_set_commands = 'local'; SET LOCAL lock_timeout = ${timeoutMs};
        SET LOCAL citus.propagate_set_commands = '${row?.propagation === 'local' ? 'local' : 'none'}'`),
    );

  // Zero means no limit.
  yield* setEverywhere(Math.min(Math.max(waitMs, 1), earlierMs || Infinity));
  const result = yield* steps;
  yield* setEverywhere(earlierMs);
  return result;
}

/**
 * An UPDATE or DELETE on several shards locks each whole shard against every other such statement
 * until the commit. That prevents deadlocks, which steps on rows they already hold cannot cause.
 */
export function* withoutShardLocks<Result>(steps: DbWork<Result>): DbWork<Result> {
  const name = 'citus.enable_deadlock_prevention';
  const [row] = yield* query<{ earlier: string }>(
    sql`SELECT current_setting(${name}) AS earlier, set_config(${name}, 'off', true)`,
  );
  const result = yield* steps;
  yield* query(sql`SELECT set_config(${name}, ${row?.earlier ?? 'on'}, true)`);
  return result;
}
