import { CashflowException, StorageException } from '../../errors';
import { messageOf } from '../../errors/show';
import { decodeState, encodeState } from '../../features';
import { copyHead, type Head } from '../../journal/model/head';
import type { DbWork, StateSource } from '../../journal/ports/journal-store';
import { type Column, selectList } from '../sql/columns';
import type { Dialect } from '../sql/dialect';
import { query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { BARE_ENTRY_COLUMNS, type EntryRow, toEntry } from './entry-rows';
import { HEAD_COLUMNS, type HeadRow, isAmong, KEY_COLUMNS, toHead } from './head-rows';

export const CHECKPOINT_STATE: readonly Column<Head>[] = [
  ['seq', 'int', (head) => head.seq],
  ['at_ms', 'int', (head) => head.atMs],
  ['hash', 'bytes', (head) => head.hash],
  ['open_credit', 'text', (head) => encodeState(head.state)],
];

export const CHECKPOINT_COLUMNS = [...KEY_COLUMNS, ...CHECKPOINT_STATE];

export const sizeOfCheckpoint = ({ state }: Head): number => 500 + 150 * state.size;

/** Of heads that have moved, those that are stored with a new checkpoint. */
export const withNewCheckpoint = (after: readonly Head[]): Head[] =>
  after.filter(({ seq, checkpointSeq }) => checkpointSeq === seq);

/** The cause of a `StorageException`. */
export class DamagedCheckpoint extends Error {}

type Start = Pick<Head, 'seq' | 'atMs' | 'hash' | 'state'>;
type CheckpointRow = HeadRow & Record<'c_seq' | 'c_at_ms' | 'c_hash' | 'c_open_credit', string>;

/** Rebuilds a head's state from an earlier one and the entries since. */
export class Checkpoints {
  constructor(
    private readonly dialect: Dialect,
    private readonly tables: Tables,
  ) {}

  *load(head: Head, { earlier, latest = false }: StateSource): DbWork<Head> {
    try {
      // Up to here, the entries are no more to read than the checkpoint.
      const isNear = earlier && head.seq - earlier.seq <= earlier.state.size;
      const caughtUp = isNear ? yield* this.replay(earlier, head, raw('')) : undefined;
      const whole =
        caughtUp ??
        (latest ? undefined : yield* this.fromCheckpoint(head, raw(''))) ??
        // A transaction that has written the account sees its head, and may lack what led to it.
        (yield* this.fromCheckpoint(head, this.dialect.pastSnapshot));
      if (whole) return whole;
      throw new Error('its checkpoint and entries do not lead to its head');
    } catch (error) {
      if (error instanceof CashflowException) throw error;
      const problem = `${String(head.account.owner)} is damaged (${messageOf(error)})`;
      throw new StorageException(new DamagedCheckpoint(`${problem}; verify() tells more`));
    }
  }

  /** Reads the head again, since a newer one may have replaced the checkpoint that it named. */
  private *fromCheckpoint({ account }: Head, locking: Sql): DbWork<Head | undefined> {
    const { dialect, tables } = this;
    const columns = CHECKPOINT_STATE.map(
      ([name, type]) => `${dialect.asText(type, `c.${name}`)} AS c_${name}`,
    );
    const [row] = yield* query<CheckpointRow>(sql`
      SELECT ${selectList(dialect, 'a', HEAD_COLUMNS)}, ${raw(columns.join(', '))}
      FROM ${tables.accounts} a
      JOIN ${tables.checkpoints} c ON c.owner_key = a.owner_key AND c.wallet = a.wallet
      WHERE ${isAmong([account], 'a')} ${locking}`);
    if (!row) return undefined;
    const head = toHead(row, account);
    if (head.loadedState) return head;
    const state = decodeState(JSON.parse(row.c_open_credit));
    const start = { seq: Number(row.c_seq), atMs: Number(row.c_at_ms), hash: row.c_hash, state };
    return yield* this.replay(start, head, locking);
  }

  /** Undefined if `start` is no ancestor of the head, or the snapshot lacks an entry between them. */
  private *replay(start: Start, head: Head, locking: Sql): DbWork<Head | undefined> {
    if (start.hash === head.hash) return copyHead(head, start.state);
    if (start.seq >= head.seq) return undefined;

    const { dialect, tables } = this;
    const [first, ...rest] = yield* query<EntryRow>(sql`
      SELECT ${selectList(dialect, 'e', BARE_ENTRY_COLUMNS)}
      FROM ${tables.entries} e ${dialect.primaryKeyHint}
      WHERE ${isAmong([head.account], 'e')} AND ${dialect.comparePosition('>', start.atMs, start.seq - 1)}
      ORDER BY e.at_ms, e.seq LIMIT ${head.seq - start.seq + 1} ${locking}`);
    if (first?.hash !== start.hash || rest.at(-1)?.hash !== head.hash) return undefined;
    if (rest.length !== head.seq - start.seq) return undefined;
    const state = rest.reduce((it, row) => it.after(toEntry(row, head.account)), start.state);
    return copyHead(head, state);
  }
}
