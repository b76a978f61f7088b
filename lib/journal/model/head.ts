import type { Account } from './account';
import { type Entry, unitNameOf } from './entry';
import { OpenCredit } from './open-credit';
import { dueTimeOf } from './standing';

/** The time of an account without entries: before anything a clock can say. */
const NO_TIME_MS = -8_640_000_000_000_000;

/** Up to this many grants, holds or pending batches are stored in the head's own row. */
const MAX_OPEN_IN_ROW = 32;
const MIN_ENTRIES_PER_CHECKPOINT = 64;

/** All that an account's entries add up to. Its hash is a version of everything in the account. */
export class Head {
  seq = 0;
  atMs = NO_TIME_MS;
  hash = '';
  /** By unit name. */
  readonly balances = new Map<string, { amount: bigint; decimals: number }>();
  /** When the next grant expires, hold lapses or allowance renews. */
  dueAtMs: number | null = null;
  /**
   * Zero if the head's row holds its open credit. Otherwise that is stored as it was after this
   * entry, and the entries since tell the rest.
   */
  checkpointSeq = 0;
  /** Undefined while it has yet to be read from the checkpoint. */
  loadedOpen: OpenCredit | undefined = OpenCredit.NONE;

  constructor(readonly account: Account) {}

  get open(): OpenCredit {
    if (this.loadedOpen) return this.loadedOpen;
    throw new Error(`The grants and holds of ${String(this.account.owner)} were not loaded.`);
  }
}

export const emptyHead = (account: Account): Head => new Head(account);

export function copyHead(head: Readonly<Head>): Head {
  const copy = new Head(head.account);
  copy.seq = head.seq;
  copy.atMs = head.atMs;
  copy.hash = head.hash;
  head.balances.forEach((balance, unit) => copy.balances.set(unit, balance));
  copy.dueAtMs = head.dueAtMs;
  copy.checkpointSeq = head.checkpointSeq;
  copy.loadedOpen = head.loadedOpen;
  return copy;
}

export function balanceOf(head: Readonly<Head>, currency: string | null = null): bigint {
  return head.balances.get(unitNameOf(head.account, currency))?.amount ?? 0n;
}

/** What the wallet owes. Grants can stand beside it, and the balance is their sum. */
export function debtOf(head: Readonly<Head>): bigint {
  const debt = head.open.granted - balanceOf(head);
  return debt > 0n ? debt : 0n;
}

/** It cannot know the wallet's floor, so it takes every debt for one that a renewal would pay. */
export function nextDueMsOf(head: Readonly<Head>): number | null {
  let atMs = head.open.nextDue?.atMs ?? Infinity;
  for (const it of head.open.standing.allowances) {
    atMs = Math.min(atMs, dueTimeOf(it, debtOf(head) > 0n));
  }
  return atMs === Infinity ? null : atMs;
}

export const isDue = ({ dueAtMs }: Pick<Head, 'dueAtMs'>, byMs: number): boolean =>
  dueAtMs !== null && dueAtMs <= byMs;

/** Moves `head` past `entry`. Writing and verifying both go through here. */
export function advance(head: Head, entry: Entry): void {
  head.seq = entry.seq;
  head.atMs = entry.atMs;
  head.hash = entry.hash;
  const { balance: amount, decimals } = entry;
  head.balances.set(unitNameOf(head.account, entry.currency), { amount, decimals });
  head.loadedOpen = head.open.after(entry);
  head.dueAtMs = nextDueMsOf(head);
}

/**
 * The checkpoint that a head which has moved is to be stored with. The more is open, the rarer a
 * new one is, so each write bears the same small share of it.
 */
export function nextCheckpointSeq({ seq, checkpointSeq, open: { size: count } }: Head): number {
  if (checkpointSeq === 0) return count > MAX_OPEN_IN_ROW ? seq : 0;
  if (count <= MAX_OPEN_IN_ROW / 2) return 0;
  return seq - checkpointSeq >= Math.max(count / 4, MIN_ENTRIES_PER_CHECKPOINT)
    ? seq
    : checkpointSeq;
}
