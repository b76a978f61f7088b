import type { Ref } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { qualified } from '../support/suite-ledger';
import { keyOf } from '../../lib/journal/model/ids';

export const citus = engines.find(({ name }) => name === 'citus')!;

/** Skips the block unless CASHFLOW_TEST_CITUS_URL is set. */
export const describeOnCitus = citus ? describe : describe.skip;

/** The worker that has, or would have, the owner's rows. */
export async function workerOf(t: TestLedger, { type, id }: Ref) {
  const [row] = await t.dataSource.query(
    `SELECT nodename || ':' || nodeport AS worker FROM pg_dist_shard_placement
     WHERE shardid = get_shard_id_for_distribution_column($1, $2::bytea)`,
    [qualified(t, 'cashflow_accounts'), Buffer.from(keyOf(type, id), 'hex')],
  );
  return row.worker as string;
}

export async function ownersOnTwoWorkers(t: TestLedger): Promise<[Ref, Ref]> {
  const first = newOwner();
  const worker = await workerOf(t, first);
  for (let tries = 0; tries < 100; tries += 1) {
    const second = newOwner();
    if ((await workerOf(t, second)) !== worker) return [first, second];
  }
  throw new Error('The cluster needs two workers.');
}

/** Counted by each worker in its own shards. Empty if the table is not sharded. */
export async function rowsByWorker(t: TestLedger, table: string) {
  const rows: { total: number }[] = await t.dataSource.query(
    `SELECT sum(result::int)::int AS total
     FROM run_command_on_placements($1, 'SELECT count(*) FROM %s') GROUP BY nodename, nodeport`,
    [qualified(t, table)],
  );
  return rows.map(({ total }) => total);
}

export async function shardedTables(t: TestLedger) {
  const rows: { name: string; group: number; shards: number }[] = await t.dataSource.query(
    `SELECT c.relname AS name, p.colocationid AS group,
       (SELECT count(*)::int FROM pg_dist_shard s WHERE s.logicalrelid = c.oid) AS shards
     FROM pg_dist_partition p JOIN pg_class c ON c.oid = p.logicalrelid
     WHERE c.relnamespace = $1::regnamespace ORDER BY 1`,
    [(t.database.options as { schema: string }).schema],
  );
  return rows;
}
