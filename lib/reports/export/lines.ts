import { StorageException } from '../../errors';
import { compare } from '../../input/compare';
import { groupBy } from '../../input/lists';
import { type Account, ITEMS } from '../../journal/model/account';
import { type Entry, signedAmount } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import type { Period, Range, StoredEntry } from '../../journal/ports/report-reader';
import { isMovement } from '../../kinds';
import { idOf, type Reports, unitOf } from '../reports';
import type { Total } from '../trial-balance';

/** An account's balance in one unit, when the period starts. */
export interface Opening {
  readonly account: Account;
  readonly atMs: number;
  readonly unit: string;
  readonly decimals: number;
  readonly balance: bigint;
}

/** Each account's openings come first, and then its entries in their order. */
export type Line = Opening | Entry;

export const isOpening = (line: Line): line is Opening => !('seq' in line);

/** Turns the journal into the text of one file, piece by piece. */
export interface Format {
  readonly header: string;
  lines(lines: readonly Line[]): string;
  /** For a format that shows book accounts: the trial balance just before `atMs`. */
  bookOpenings?(totals: readonly Total[], atMs: number): string;
}

/** A row may carry 64 KiB of metadata. */
const ENTRIES_PER_PAGE = 500;

/** Without its early releases, an export could not tell what was pending. */
const isExported = (entry: Entry): boolean => isMovement(entry) || entry.data?.wasPending === true;

/** By account. A balance of zero needs no line. */
async function openingsOf(
  reports: Reports,
  accounts: ReadonlyMap<string, Head>,
  range: Range,
  atMs: number,
): Promise<Map<string, Opening[]>> {
  const byUnit = new Map<string, Opening>();
  for (const sum of await reports.read((it) => it.sumsByAccount(range, atMs - 1))) {
    const account = accounts.get(idOf(sum))?.account;
    if (!account) continue;
    const unit = unitOf(sum);
    const key = `${account.id}\0${unit}`;
    const balance = (byUnit.get(key)?.balance ?? 0n) + signedAmount(sum);
    byUnit.set(key, { account, atMs, unit, decimals: sum.decimals, balance });
  }
  const sorted = [...byUnit].sort(([a], [b]) => compare(a, b)).map(([, opening]) => opening);
  const nonZero = sorted.filter(({ balance }) => balance !== 0n);
  return groupBy(nonZero, ({ account }) => account.id);
}

function decode(row: StoredEntry, account: Account): Entry {
  try {
    return row.decode(account);
  } catch (cause) {
    throw new StorageException(
      new Error(`entry ${row.id} is damaged; verify() tells more`, { cause }),
    );
  }
}

/**
 * A stored balance counts what was booked before the entry, whatever its effective date. An export
 * shows the one that its own lines add up to, which differs only beside backdated items.
 */
class RunningBalances {
  private account: Account | undefined;
  private readonly byUnit = new Map<string | null, bigint>();

  constructor(private readonly openings: ReadonlyMap<string, Opening[]> | undefined) {}

  /** Takes each account's entries in their order. */
  after(entry: Entry): Entry {
    const { account, currency } = entry;
    if (account.wallet !== ITEMS) return entry;
    if (account !== this.account) {
      this.account = account;
      this.byUnit.clear();
      for (const it of this.openings?.get(account.id) ?? []) this.byUnit.set(it.unit, it.balance);
    }
    const balance = (this.byUnit.get(currency) ?? 0n) + signedAmount(entry);
    this.byUnit.set(currency, balance);
    return balance === entry.balance ? entry : { ...entry, balance };
  }
}

/** The lines of some accounts that follow each other, each as far as its head, a page at a time. */
export async function* linesOf(
  reports: Reports,
  heads: readonly Head[],
  period: Period & { readonly bookedByMs: number },
  range: Range,
): AsyncGenerator<Line[]> {
  const byId = new Map(heads.map((head) => [head.account.id, head]));
  const { fromMs } = period;
  const openings =
    fromMs === undefined ? undefined : await openingsOf(reports, byId, range, fromMs);
  const balances = new RunningBalances(openings);
  const unopened = heads.toReversed();
  let current: Head | undefined;
  /** Accounts without an entry in the period have their openings too. */
  const openUpTo = (head: Head | undefined, lines: Line[]): void => {
    while (current !== head && (current = unopened.pop())) {
      lines.push(...(openings?.get(current.account.id) ?? []));
    }
  };

  let { after } = range;
  for (;;) {
    const rest = { after, upTo: range.upTo };
    const rows = await reports.read((it) => it.entries(rest, period, ENTRIES_PER_PAGE));
    const lines: Line[] = [];
    const headOf = (row: StoredEntry): Head | undefined => {
      const head = byId.get(idOf(row));
      return head && row.seq <= head.seq ? head : undefined;
    };
    for (const row of rows) {
      const head = headOf(row);
      if (!head) continue;
      openUpTo(head, lines);
      const entry = decode(row, head.account);
      if (isExported(entry) && entry.atMs <= period.bookedByMs) lines.push(balances.after(entry));
    }
    const last = rows[ENTRIES_PER_PAGE - 1];
    if (!last) openUpTo(heads.at(-1), lines);
    yield lines;
    if (!last) return;
    after = headOf(last) ? last.position : [last.ownerKey, last.wallet];
  }
}
