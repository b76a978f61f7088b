import {
  CommitOutcomeUnknownException,
  LedgerUnavailableException,
  LockTimeoutException,
  StorageException,
  TransactionEndedException,
} from '../../../errors';
import { unlessThrown } from '../../../errors/fallbacks';
import type { Head } from '../../../journal/model/head';
import type { DbWork, Proposal, Verdict } from '../../../journal/ports/journal-store';
import { lookupCondition, lookupTable, sizeOfEntry } from '../../journal/entry-rows';
import { type HeadRow, headsOf, isAmong } from '../../journal/head-rows';
import type { SqlReader } from '../../journal/sql-reader';
import { insertsOf } from '../../journal/sql-writer';
import { bytes, join, query, raw, type Sql, sql } from '../../sql/sql';
import { errnoOf, StatementTooLong } from './mysql-driver';
import {
  HOLDS,
  MAX_WRITES,
  PROGRAM_SAVEPOINT,
  RESTORE_SESSION,
  type Statements,
  type WriteProgram,
} from './write-program';

const SIGNALLED = 1644;
/** The savepoint or procedure is missing, or the user may not run it. Both come before any write. */
const NOT_STARTED = [1305, 1370];
/** After encoding, this is still well inside the default `max_allowed_packet`. */
const MAX_CHARACTERS = 1_000_000;

/** Checks and stores a proposal in one round trip, all of it or none. */
export class MysqlProposals {
  constructor(
    private readonly reader: SqlReader,
    private readonly program: WriteProgram,
  ) {}

  /** @param foreignHeads In the caller's transaction: the last that another one wrote to each account. */
  *propose(proposal: Proposal, waitMs: number, foreignHeads?: readonly Head[]): DbWork<Verdict> {
    const isOwn = !foreignHeads;
    // Above READ COMMITTED, locking a missing account locks a gap.
    const mayLock = isOwn || proposal.before.every(({ seq }) => seq > 0);
    const statements = mayLock && this.statementsOf(proposal, isOwn, foreignHeads ?? []);
    if (!statements) return 'declined';

    let rows: Partial<HeadRow & { in_transaction: unknown }>[];
    try {
      rows = yield* query(this.program.of(statements, isOwn, Math.ceil(waitMs / 1000)));
    } catch (error) {
      const { cause } = error as Error;
      if (cause instanceof StatementTooLong || NOT_STARTED.includes(errnoOf(error)))
        return 'declined';
      if (!isOwn) return yield* undo(error);
      if (errnoOf(error) === SIGNALLED) return 'declined';
      // KILL QUERY and max_statement_time can bypass the handler, before the COMMIT or after it.
      // The outcome is then as unknown as after a lost connection, and is handled the same way.
      throw new LedgerUnavailableException(cause);
    }
    if (rows[0]?.in_transaction !== undefined) return 'stored';

    const { before, groupByOwnerKey } = proposal;
    // Only a row of one of the proposal's accounts proves that nothing was stored.
    const isOurs = (row: Partial<HeadRow> | undefined): boolean =>
      groupByOwnerKey.has(row?.owner_key ?? '') && typeof row?.hash === 'string';
    if (rows.length === 0 || !rows.every(isOurs)) {
      throw new CommitOutcomeUnknownException(new Error('the answer has no status and no head'));
    }
    const accounts = before.map((head) => head.account);
    const current = unlessThrown(() => headsOf(rows as HeadRow[], accounts));
    // The locked write that follows will report whose head is damaged.
    if (!current) return 'declined';
    const heads = current.filter(({ hash }, index) => hash !== before[index]?.hash);
    return {
      ownerGroups: new Set(groupByOwnerKey.values()),
      heads,
      isKeyTaken: heads.length === 0,
    };
  }

  private statementsOf(
    proposal: Proposal,
    isOwn: boolean,
    foreignHeads: readonly Head[],
  ): Statements | undefined {
    const { dialect, tables } = this.reader;
    const { before, entries, freeKeys } = proposal;
    const size = entries.reduce((sum, entry) => sum + sizeOfEntry(entry), 0);
    if (before.length > dialect.rowsPerStatement || size > MAX_CHARACTERS) return undefined;

    const made = before.filter(({ seq }) => seq > 0);
    const unmade = new Set(before.filter(({ seq }) => seq === 0).map((head) => head.account.id));
    const writes = [...insertsOf(tables, proposal, (head) => unmade.has(head.account.id))];
    if (writes.length > MAX_WRITES) return undefined;

    const accounts = before.map((head) => head.account);
    const locking = raw(`FOR UPDATE ${isOwn ? this.program.noWait : ''}`);
    // A hash covers its account, so it cannot match the wrong row.
    const hashes = join([null, ...made.map((head) => bytes(head.hash))]);
    const areAsExpected: Sql = sql`COUNT(*) = ${made.length}
      AND COUNT(CASE WHEN a.hash IN (${hashes}) THEN 1 END) = ${made.length} INTO ${HOLDS}`;
    const isTaken = lookupCondition(
      'requestKey',
      freeKeys.map((key) => key.requestKey),
    );
    // An old snapshot can hide a key. Its unique index notices that only if this proposal stores it.
    const stored = new Set(entries.map(({ requestKey }) => requestKey));
    const toSee = freeKeys.every(({ requestKey }) => stored.has(requestKey)) ? [] : foreignHeads;
    const areFree = join([raw('COUNT(*) = 0'), ...this.seesEntriesOf(toSee)], ' AND ');
    return {
      checkHeads: sql`${this.reader.selectHeads(accounts, areAsExpected)} ${locking}`,
      checkKeys:
        freeKeys.length > 0
          ? sql`SELECT ${areFree} INTO ${HOLDS} FROM ${lookupTable(tables, 'requestKey')} WHERE ${isTaken}`
          : undefined,
      writes,
      selectHeads: sql`${this.reader.selectHeads(accounts)} ${locking}`,
    };
  }

  /** A snapshot that has the last entry of a head has all the entries before it. */
  private seesEntriesOf(heads: readonly Head[]): Sql[] {
    const { dialect, tables } = this.reader;
    const places = heads.map(
      ({ account, atMs, seq }) =>
        sql`${isAmong([account], 's')} AND s.at_ms = ${atMs} AND s.seq = ${seq}`,
    );
    if (places.length === 0) return [];
    return [
      sql`(SELECT COUNT(*) FROM ${tables.entries} s ${dialect.primaryKeyHint}
        WHERE ${join(places, ' OR ')}) = ${places.length}`,
    ];
  }
}

/** Takes back what a program did in the caller's transaction before it failed. */
function* undo(error: unknown): DbWork<Verdict> {
  try {
    yield* query(RESTORE_SESSION);
    yield* query(sql`ROLLBACK TO ${PROGRAM_SAVEPOINT}`);
    yield* query(sql`RELEASE ${PROGRAM_SAVEPOINT}`);
  } catch {
    // The whole transaction is gone, or the program was killed before its savepoint or after it.
    if (error instanceof LockTimeoutException) throw new TransactionEndedException(error);
    throw error instanceof StorageException
      ? new CommitOutcomeUnknownException(error.cause)
      : error;
  }
  if (error instanceof StorageException) return 'declined';
  throw error;
}
