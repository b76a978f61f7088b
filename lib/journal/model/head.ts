import type { Account } from './account';
import { type Entry, unitNameOf } from './entry';
import { grantIdOf, isPlain, type Part, partsOf } from './terms';

export interface OpenHold {
  readonly id: string;
  readonly amount: bigint;
  readonly deadlineMs: number;
  readonly parts: readonly Part[];
}

/** The time of an account without entries: before anything a clock can say. */
const NO_TIME_MS = -8_640_000_000_000_000;

/** Most heads have no grant and no hold, and share this in place of two maps of their own. */
const NONE: ReadonlyMap<string, never> = new Map<string, never>();

const copyOf = <T>(map: ReadonlyMap<string, T>): ReadonlyMap<string, T> =>
  map.size === 0 ? NONE : new Map(map);

const writable = <T>(map: ReadonlyMap<string, T>): Map<string, T> =>
  map === NONE ? new Map<string, T>() : (map as Map<string, T>);

/**
 * All that an account's entries add up to. Open grants and holds live here, so they cost no query
 * of their own, and leave no trace in later writes once they are used up or settled.
 */
export class Head {
  seq = 0;
  atMs = NO_TIME_MS;
  hash = '';
  /** By unit name. */
  readonly balances = new Map<string, { amount: bigint; decimals: number }>();
  /** What is left of each grant, by `grantIdOf`. The rest of the balance is plain credit. */
  grants: ReadonlyMap<string, Part> = NONE;
  holds: ReadonlyMap<string, OpenHold> = NONE;
  /** The sum of `holds`. */
  held = 0n;

  constructor(readonly account: Account) {}
}

export const emptyHead = (account: Account): Head => new Head(account);

export function copyHead(head: Head): Head {
  const copy = new Head(head.account);
  copy.seq = head.seq;
  copy.atMs = head.atMs;
  copy.hash = head.hash;
  head.balances.forEach((balance, unit) => copy.balances.set(unit, balance));
  copy.grants = copyOf(head.grants);
  copy.holds = copyOf(head.holds);
  copy.held = head.held;
  return copy;
}

export function balanceOf(head: Head, currency: string | null = null): bigint {
  return head.balances.get(unitNameOf(head.account, currency))?.amount ?? 0n;
}

/** When the next grant expires or hold lapses. */
export function dueAtMsOf({ grants, holds }: Head): number | null {
  if (grants.size + holds.size === 0) return null;
  let earliest = Infinity;
  for (const grant of grants.values()) earliest = Math.min(earliest, grant.expiresAtMs ?? Infinity);
  for (const hold of holds.values()) earliest = Math.min(earliest, hold.deadlineMs);
  return earliest === Infinity ? null : earliest;
}

/** Moves `head` past `entry`. Writing and verifying both go through here. */
export function advance(head: Head, entry: Entry): void {
  head.seq = entry.seq;
  head.atMs = entry.atMs;
  head.hash = entry.hash;
  const { balance: amount, decimals } = entry;
  head.balances.set(unitNameOf(head.account, entry.currency), { amount, decimals });

  for (const part of entry.terms?.parts ?? []) {
    if (isPlain(part)) continue;
    const id = grantIdOf(part);
    const before = head.grants.get(id)?.amount ?? 0n;
    const left = entry.direction === 'credit' ? before + part.amount : before - part.amount;
    if (left === 0n) writable(head.grants).delete(id);
    else head.grants = writable(head.grants).set(id, { ...part, amount: left });
  }

  if (entry.kind === 'hold') {
    const deadlineMs = entry.terms?.deadlineMs ?? entry.atMs;
    head.holds = writable(head.holds).set(entry.id, {
      id: entry.id,
      amount: entry.amount,
      deadlineMs,
      parts: partsOf(entry),
    });
    head.held += entry.amount;
  } else if (entry.kind === 'release' && writable(head.holds).delete(entry.targetId ?? '')) {
    head.held -= entry.amount;
  }
}
