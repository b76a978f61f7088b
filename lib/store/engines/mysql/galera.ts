import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw } from '../../sql/sql';

/** The bit of `wsrep_sync_wait` that covers SELECT and START TRANSACTION. */
const WAIT_BEFORE_READS = 1;

export interface GaleraNode {
  /** Whether it applies what the other nodes have committed before it answers. */
  readonly catchesUp: boolean;
}

/** Undefined on a server that is no Galera node. Unlike `@@name`, SHOW accepts unknown names. */
export function* galeraNode(): DbWork<GaleraNode | undefined> {
  const rows = yield* query<Record<'Variable_name' | 'Value', string>>(
    raw("SHOW VARIABLES WHERE Variable_name IN ('wsrep_on', 'wsrep_sync_wait')"),
  );
  const settings = new Map(rows.map((row) => [row.Variable_name, row.Value]));
  if (settings.get('wsrep_on') !== 'ON') return undefined;
  return { catchesUp: (Number(settings.get('wsrep_sync_wait')) & WAIT_BEFORE_READS) !== 0 };
}
