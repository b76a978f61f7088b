import { CashflowConfigurationException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { findsRow, query, raw, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';

/** Whether this database has the extension. Throws if Citus would change what is stored. */
export function* hasCitus(): DbWork<boolean> {
  const [row] = yield* query<{ conforming: string }>(
    raw(`SELECT current_setting('standard_conforming_strings') AS conforming
      FROM pg_extension WHERE extname = 'citus'`),
  );
  if (row?.conforming !== 'off') return row !== undefined;
  throw new CashflowConfigurationException(
    'With standard_conforming_strings off, Citus changes the keys and text that it sends to its workers. Turn it on.',
  );
}

/** A migration needs this, or Citus refuses later DDL on views and functions in its transaction. */
export function* oneConnectionPerWorker(): DbWork<void> {
  yield* query(raw("SET LOCAL citus.multi_shard_modify_mode = 'sequential'"));
}

/** Every table that has `owner_key`, in the order in which a write takes them. */
const SHARDED = ['accounts', 'entries', 'account_checkpoints', 'outbox_bundles', 'outbox'];

/** Spreads the journal over the workers of a Citus cluster, and gathers it again. */
export class Sharder {
  private readonly names: string[];

  constructor(tables: Tables) {
    this.names = SHARDED.map((suffix) => tables.table(suffix).render(String));
  }

  /** All of an owner's rows go to one worker. A table that is sharded already is left as it is. */
  *distribute(shardCount: number | undefined): DbWork<void> {
    if (!(yield* hasCitus())) {
      throw new CashflowConfigurationException(
        'Sharding the ledger needs Citus. Run CREATE EXTENSION citus in this database first.',
      );
    }
    yield* oneConnectionPerWorker();
    const [first = ''] = this.names;
    for (const name of this.names) {
      if (yield* this.isDistributed(name)) continue;
      // With a colocation group of our own, the host's tables are not moved or resharded with ours.
      const placement =
        name === first
          ? sql`colocate_with => 'none', shard_count => ${shardCount ?? null}`
          : sql`colocate_with => ${first}`;
      yield* query(sql`SELECT create_distributed_table(${name}, 'owner_key', ${placement})`);
      // The rows were copied. Those left on the coordinator could never be read or erased again.
      yield* query(sql`SELECT truncate_local_data_after_distributing_table(${name})`);
    }
  }

  /** If the ledger is sharded, also shards the tables that a migration has added. */
  *distributeNewTables(): DbWork<void> {
    if ((yield* hasCitus()) && (yield* this.isDistributed(this.names[0] ?? ''))) {
      yield* this.distribute(undefined);
    }
  }

  *undistribute(): DbWork<void> {
    if (!(yield* hasCitus())) return;
    yield* oneConnectionPerWorker();
    for (const name of this.names) {
      if (yield* this.isDistributed(name)) yield* query(sql`SELECT undistribute_table(${name})`);
    }
  }

  private isDistributed(name: string): DbWork<boolean> {
    return findsRow(sql`
      SELECT 1 AS found FROM pg_dist_partition
      WHERE logicalrelid = to_regclass(${name}) AND partmethod = 'h'`);
  }
}
