import {
  CommitOutcomeUnknownException,
  LockTimeoutException,
  TransactionConflictException,
} from '../../../errors';
import { unlessThrown } from '../../../errors/fallbacks';
import { show } from '../../../errors/show';
import type { Head } from '../../../journal/model/head';
import type {
  BundledEvent,
  CallerTransaction,
  Changes,
  DbWork,
  Proposal,
  ProposalWriter,
  Verdict,
} from '../../../journal/ports/journal-store';
import { CHECKPOINT_COLUMNS, withNewCheckpoint } from '../../journal/checkpoints';
import { ENTRY_COLUMNS, sizeOfEntry } from '../../journal/entry-rows';
import { ACCOUNT_COLUMNS, type HeadRow, headsAmong } from '../../journal/head-rows';
import type { SqlReader } from '../../journal/sql-reader';
import { BUNDLE_COLUMNS, BUNDLE_CONTENT } from '../../outbox/outbox-rows';
import { type Column, statementsOf } from '../../sql/columns';
import { join, query, type Sql, sql } from '../../sql/sql';
import { AppendFunction } from './append-function';
import { CONFLICTS, LOCK_NOT_AVAILABLE, QUERY_CANCELED } from './postgres-driver';
import { PostgresWriter } from './postgres-writer';

const MAX_CALL_CHARACTERS = 4_000_000;

type Check = [
  expected: string | null,
  newAccounts: string | null,
  freeKeys: string | null,
  waitMs: number | null,
];
const UNCHECKED: Check = [null, null, null, null];

type Answer =
  | { missed: number[]; heads: HeadRow[] | null; isKeyTaken: boolean }
  | { code: string; message: string; wasWaiting: boolean };

/**
 * Makes the function that writes a row as a JSON object, without its nulls. This text is much of what
 * a write allocates, so each column's part of it is prepared once. The first column is never null.
 */
function objectWriter<T>(columns: readonly Column<T>[]): (source: T) => string {
  const fields = columns.map(([name, type, get], index) => {
    const start = `${index === 0 ? '{' : ','}"${name}":${type === 'bytes' ? '"\\\\x' : ''}`;
    return { start, type, get };
  });
  return (source) => {
    let text = '';
    for (const { start, type, get } of fields) {
      const value = get(source);
      if (value === null) continue;
      if (type === 'int' || type === 'json') text += `${start}${value}`;
      else if (type === 'bytes') text += `${start}${value}"`;
      else text += start + JSON.stringify(value);
    }
    return `${text}}`;
  };
}

/** Rows as one JSON value, which is cheaper to send and to bind than a value for each cell. */
const toJson = <T>(write: (source: T) => string, sources: readonly T[]): string =>
  `[${sources.map(write).join()}]`;

const toJsonOrNull = <T>(write: (source: T) => string, sources: readonly T[]): string | null =>
  sources.length > 0 ? toJson(write, sources) : null;

const entryRow = objectWriter(ENTRY_COLUMNS);
const accountRow = objectWriter(ACCOUNT_COLUMNS);
const checkpointRow = objectWriter(CHECKPOINT_COLUMNS);
const bundleRow = objectWriter(BUNDLE_COLUMNS);
const bundleContent = objectWriter(BUNDLE_CONTENT);

/** The bundle without events, and then the events of each owner, whose part may be left out. */
function toEventsJson({ bundle }: Changes): string | null {
  if (!bundle) return null;
  const runs: { ownerKey: string; events: BundledEvent[] }[] = [];
  for (const event of bundle.events) {
    const last = runs.at(-1);
    if (last?.ownerKey === event.ownerKey) last.events.push(event);
    else runs.push({ ownerKey: event.ownerKey, events: [event] });
  }
  const pieces = runs.map(bundleContent);
  return `[${bundleRow({ ...bundle, events: [] })},${pieces.join()}]`;
}

const PART: Column<{ part: number }> = ['part', 'int', ({ part }) => part];
const expectedRow = objectWriter<{ head: Head; part: number }>([
  ['owner_key', 'bytes', ({ head }) => head.account.ownerKey],
  ['wallet', 'name', ({ head }) => head.account.wallet],
  ['hash', 'bytes', ({ head }) => head.hash],
  PART,
]);
const freeKeyRow = objectWriter<{ requestKey: string; part: number }>([
  ['request_key', 'bytes', ({ requestKey }) => requestKey],
  PART,
]);

/** @param waitMs Null outside the caller's transaction. */
function toCheck({ before, freeKeys, groupByOwnerKey }: Proposal, waitMs: number | null): Check {
  const partOf = (ownerKey: string): number => groupByOwnerKey.get(ownerKey) ?? 0;
  const expected = before.map((head) => ({ head, part: partOf(head.account.ownerKey) }));
  const keys = freeKeys.map(({ requestKey, ownerKey }) => ({ requestKey, part: partOf(ownerKey) }));
  const unmade = before.filter(({ seq }) => seq === 0);
  return [
    toJson(expectedRow, expected),
    toJsonOrNull(accountRow, unmade),
    toJsonOrNull(freeKeyRow, keys),
    // New accounts are locked first, so waiting for another lock after that would break the lock
    // order.
    unmade.length > 0 ? waitMs && 0 : waitMs,
  ];
}

/** Only a well-formed answer proves that something was not stored, and so may be written again. */
function parseAnswer(text: unknown): Answer {
  try {
    const answer = JSON.parse(text as string) as Answer;
    const isSound =
      'missed' in answer
        ? answer.missed.length > 0 && answer.missed.every(Number.isInteger)
        : typeof answer.code === 'string';
    if (isSound) return answer;
  } catch {
    // It is reported below.
  }
  throw new CommitOutcomeUnknownException(new Error(`the driver answered ${show(text)}`));
}

/** The other parts are stored by now, so a damaged head is left for the next read to report. */
function readableHeads(rows: readonly HeadRow[], { before }: Proposal): Head[] {
  const accounts = before.map((head) => head.account);
  return unlessThrown(() => headsAmong(rows, accounts)) ?? [];
}

/** The writer of a PostgreSQL server that is not sharded: it writes through `AppendFunction`. */
export class AppendWriter extends PostgresWriter implements ProposalWriter {
  readonly proposals = this;
  readonly storesGroupsApart = true;
  private readonly functionName: Sql;

  constructor(reader: SqlReader) {
    super(reader);
    this.functionName = new AppendFunction(reader.tables).name;
  }

  *propose(proposal: Proposal, waitMs: number, within?: CallerTransaction): DbWork<Verdict> {
    const size = proposal.entries.reduce((sum, entry) => sum + sizeOfEntry(entry), 0);
    if (size > MAX_CALL_CHARACTERS) return 'declined';
    const text = yield* this.call(proposal, toCheck(proposal, within ? waitMs : null));
    if (text === 'stored') return text;

    const answer = parseAnswer(text);
    if ('missed' in answer) {
      const heads = readableHeads(answer.heads ?? [], proposal);
      return { ownerGroups: new Set(answer.missed), heads, isKeyTaken: answer.isKeyTaken };
    }
    const { code, message, wasWaiting } = answer;
    const cause = Object.assign(new Error(message), { code });
    if (CONFLICTS.includes(code)) throw new TransactionConflictException(cause);
    if (wasWaiting && [LOCK_NOT_AVAILABLE, QUERY_CANCELED].includes(code)) {
      throw new LockTimeoutException(cause);
    }
    return 'declined';
  }

  protected override *append(changes: Changes): DbWork<void> {
    for (const [index, entries] of callsOf(changes).entries()) {
      const rest = index === 0 ? changes : { before: [], after: [] };
      yield* this.call({ ...rest, entries }, UNCHECKED);
    }
  }

  private *call(changes: Changes, check: Check): DbWork<unknown> {
    const rows = [
      toJson(entryRow, changes.entries),
      toJson(accountRow, changes.after),
      toJsonOrNull(checkpointRow, withNewCheckpoint(changes.after)),
      toEventsJson(changes),
    ];
    const [row] = yield* query(
      sql`SELECT ${this.functionName}(${join([...rows, ...check])}) AS answer`,
    );
    return row?.answer;
  }
}

const callsOf = ({ entries }: Changes): Changes['entries'][] => [
  ...statementsOf(entries, Infinity, sizeOfEntry, MAX_CALL_CHARACTERS),
];
