import { type Close, CLOSES_ACCOUNT, closesOf } from '../balances/periods/closes.feature';
import { draftOfDue } from '../credits/due';
import type { Wallets } from '../credits/wallet';
import { StorageException } from '../errors';
import type { Span } from '../input/period';
import type { Entry } from '../journal/model/entry';
import type { DbWork } from '../journal/ports/journal-store';
import type { ReportReader, StoredAccount } from '../journal/ports/report-reader';
import { ACCOUNTS_PER_PAGE, headOf } from './reports';

/**
 * Sums over all entries, which a close stores so that later reports need read only what is open. A
 * row is flat JSON. Its bigints are the sums, and its other fields say what they are the sums of.
 */
export interface Tally<Row extends object> {
  /** It is stored, so it can never change. */
  readonly name: string;
  /** The sums of the written entries that are effective in the span. */
  between(reader: ReportReader, span: Span): DbWork<Row[]>;
  /** What one entry adds to them. */
  of(entry: Entry): readonly Row[];
}

/** What it takes to work out the expiries and renewals that nobody has written yet. */
export interface Present {
  readonly nowMs: number;
  readonly wallets: Wallets;
}

type Fields = Record<string, unknown>;

/** Adds up rows that differ only in their sums. */
export class Sums<Row extends object> {
  private readonly byKey = new Map<string, Fields>();

  add(rows: readonly Row[], factor = 1n): this {
    for (const row of rows as readonly Fields[]) {
      const names = Object.keys(row).sort();
      const isSum = (name: string): boolean => typeof row[name] === 'bigint';
      const key = JSON.stringify(names.map((name) => (isSum(name) ? null : row[name])));
      const known = this.byKey.get(key);
      const sums = { ...row };
      for (const name of names.filter(isSum)) {
        sums[name] = ((known?.[name] ?? 0n) as bigint) + factor * (row[name] as bigint);
      }
      this.byKey.set(key, sums);
    }
    return this;
  }

  get rows(): Row[] {
    return [...this.byKey.values()] as Row[];
  }
}

/** Undefined if no period was ever closed. */
export function* closesAccount(reader: ReportReader): DbWork<StoredAccount | undefined> {
  const filter = { ownerKeys: [CLOSES_ACCOUNT.ownerKey], withState: true };
  const [stored] = yield* reader.accounts(filter, 1);
  return stored;
}

/** The closes that stand, from the earliest. */
export function* standingCloses(reader: ReportReader): DbWork<readonly Close[]> {
  const stored = yield* closesAccount(reader);
  return stored ? closesOf(headOf(stored)) : [];
}

/** The cause of a `StorageException`. */
export class DamagedTotals extends Error {}

/** What a close has stored for a tally, if anything. */
export function* storedRows<Row extends object>(
  reader: ReportReader,
  { name }: Tally<Row>,
  close: Close,
): DbWork<readonly Row[] | undefined> {
  if (!close.totalsAt) return undefined;
  const { ownerKey, wallet } = CLOSES_ACCOUNT;
  const [atMs, seq] = close.totalsAt.map(BigInt) as [bigint, bigint];
  const after = [ownerKey, wallet, atMs, seq - 1n] as const;
  const [row] = yield* reader.bareEntries({ after, upTo: [ownerKey, wallet, atMs, seq] }, 1);
  try {
    const stored = row?.decode(CLOSES_ACCOUNT).data?.closedTotals;
    if (stored?.of !== close.seq) throw new Error('its record is missing');
    return stored.totals[name] as readonly Row[] | undefined;
  } catch (cause) {
    throw new StorageException(
      new DamagedTotals('the totals of a closed period are damaged; verify() tells more', {
        cause,
      }),
    );
  }
}

/** Starts from the latest close that has the sums, and reads only the entries since. */
function* writtenBefore<Row extends object>(
  reader: ReportReader,
  tally: Tally<Row>,
  beforeMs: number | undefined,
): DbWork<Row[]> {
  for (const close of (yield* standingCloses(reader)).toReversed()) {
    const fromMs = close.beforeMs;
    const stored = fromMs <= (beforeMs ?? Infinity) && (yield* storedRows(reader, tally, close));
    if (!stored) continue;
    if (fromMs === beforeMs) return [...stored];
    return [...stored, ...(yield* tally.between(reader, { fromMs, beforeMs }))];
  }
  return yield* tally.between(reader, { beforeMs });
}

/**
 * The sums of all that is effective before an instant. Without one, they cover all that is written,
 * and what is due by now. It needs one view of the ledger, or it could miss an expiry that is written
 * between its statements.
 * @param present Without it, only what is written counts.
 */
export function* talliedBefore<Row extends object>(
  reader: ReportReader,
  tally: Tally<Row>,
  beforeMs: number | undefined,
  present?: Present,
): DbWork<Row[]> {
  const sums = new Sums<Row>().add(yield* writtenBefore(reader, tally, beforeMs));
  if (!present) return sums.rows;
  const { nowMs, wallets } = present;
  const dueByMs = beforeMs === undefined ? nowMs : beforeMs - 1;
  let page: StoredAccount[] = [];
  do {
    const filter = { after: page.at(-1), dueByMs, withState: true };
    page = yield* reader.accounts(filter, ACCOUNTS_PER_PAGE);
    for (const stored of page) {
      for (const entry of draftOfDue(headOf(stored), wallets, dueByMs, nowMs).draft.entries) {
        if (entry.atMs < (beforeMs ?? Infinity)) sums.add(tally.of(entry));
      }
    }
  } while (page.length === ACCOUNTS_PER_PAGE);
  return sums.rows;
}

/** The sums before a span, and those within it. `within` has a row for each row of `earlier`. */
export function* talliedIn<Row extends object>(
  reader: ReportReader,
  tally: Tally<Row>,
  { fromMs, beforeMs }: Span,
  present: Present,
): DbWork<{ earlier: Row[]; within: Row[] }> {
  // A period that has no end and has not begun is empty.
  const endMs = beforeMs ?? ((fromMs ?? -Infinity) > present.nowMs ? fromMs : undefined);
  const earlier = fromMs === undefined ? [] : yield* talliedBefore(reader, tally, fromMs, present);
  const all = yield* talliedBefore(reader, tally, endMs, present);
  return { earlier, within: new Sums<Row>().add(all).add(earlier, -1n).rows };
}
