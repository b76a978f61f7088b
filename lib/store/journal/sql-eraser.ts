import { StorageException } from '../../errors';
import type { Account } from '../../journal/model/account';
import type { DbWork, Erased, Eraser, Place } from '../../journal/ports/journal-store';
import { selectList } from '../sql/columns';
import type { EntryKey } from '../sql/dialect';
import { bytes, chunksOf, query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { ENTRY_COLUMNS, type EntryRow, lookupCondition, USERS_WORDS } from './entry-rows';
import { isAmong } from './head-rows';

const ENTRIES_PER_STEP = 250;
const NEEDED = ['owner_key', 'wallet', 'at_ms', 'seq', 'transaction_id', 'kind', 'counter_type'];
const COLUMNS = ENTRY_COLUMNS.filter(([name]) => NEEDED.includes(name));
const HAS_USER_TEXT = raw(`(${USERS_WORDS.map((it) => `e.${it} IS NOT NULL`).join(' OR ')})`);

const keyOf = (row: EntryRow): EntryKey => [
  bytes(row.owner_key),
  row.wallet,
  BigInt(row.at_ms),
  BigInt(row.seq),
];

/**
 * Erases the users' text. It finds every row through an index, so its cost depends on the owner's
 * entries and not on the size of the ledger.
 */
export class SqlEraser implements Eraser {
  private readonly list: Sql;

  /** @param isDenied Whether a statement failed for want of a privilege. */
  constructor(
    private readonly tables: Tables,
    private readonly isDenied: (error: unknown) => boolean,
  ) {
    this.list = selectList(tables.dialect, 'e', COLUMNS);
  }

  *eraseAfter(account: Account, place: Place | undefined, pastSnapshot: boolean): DbWork<Erased> {
    const { dialect, entries } = this.tables;
    const locking = pastSnapshot ? dialect.pastSnapshot : raw('');
    const own = yield* query<EntryRow>(sql`
      SELECT ${this.list}, CASE WHEN ${HAS_USER_TEXT} THEN 1 END AS to_blank ${dialect.inIndexOrder}
      FROM ${entries} e ${dialect.primaryKeyHint} WHERE ${isAmong([account], 'e')}
      ${place ? sql`AND ${dialect.comparePosition('>', place.atMs, place.seq)}` : raw('')}
      ORDER BY e.at_ms, e.seq LIMIT ${ENTRIES_PER_STEP} ${locking}`);
    const others = yield* this.relatedEntries(account, own, locking);
    const whole = [...own, ...others].filter((it) => it.to_blank);
    const keys = others.filter((it) => !it.to_blank);
    try {
      yield* this.blank(whole, USERS_WORDS);
      yield* this.blank(keys, ['idempotency_key']);
    } catch (cause) {
      if (!this.isDenied(cause)) throw cause;
      const fix = `Run GRANT UPDATE ON ${entries.render(String)} TO <user>;`;
      throw new StorageException(new Error(`the database user may not erase. ${fix}`, { cause }));
    }
    const last = own[ENTRIES_PER_STEP - 1];
    const next = last && { atMs: Number(last.at_ms), seq: Number(last.seq) };
    return { changed: whole.length + keys.length, next };
  }

  /**
   * Other owners' entries to erase too: the other sides of these, and the entry that stores their
   * batch's key. `makeAvailable` copies its text to each owner of the batch, on entries that have
   * no other side.
   */
  private *relatedEntries(
    { owner, ownerKey }: Account,
    own: readonly EntryRow[],
    locking: Sql,
  ): DbWork<EntryRow[]> {
    const shared = own.filter((it) => it.counter_type || it.kind === 'available');
    if (shared.length === 0) return [];
    const transactionIds = [...new Set(shared.map((it) => it.transaction_id))];
    const isOtherSide = sql`
      (e.counter_type = ${owner.type} AND e.counter_id = ${owner.id} OR e.kind = 'available')`;
    return yield* query<EntryRow>(sql`
      SELECT ${this.list}, CASE WHEN ${isOtherSide} THEN 1 END AS to_blank
      FROM ${this.tables.entries} e WHERE ${lookupCondition('transactionId', transactionIds)}
        AND e.owner_key <> ${bytes(ownerKey)} AND ${HAS_USER_TEXT}
        AND (${isOtherSide} OR e.idempotency_key IS NOT NULL) ${locking}`);
  }

  private *blank(rows: readonly EntryRow[], columns: readonly string[]): DbWork<void> {
    const { dialect, entries } = this.tables;
    const blanks = raw(columns.map((it) => `${it} = NULL`).join(', '));
    for (const some of chunksOf(rows, Math.min(ENTRIES_PER_STEP, dialect.rowsPerStatement))) {
      yield* query(sql`UPDATE ${entries} ${dialect.primaryKeyHint} SET ${blanks}
        WHERE ${dialect.hasEntryKey(some.map(keyOf))}`);
    }
  }
}
