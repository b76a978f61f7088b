import {
  type Entry,
  hashEntry,
  isMovement,
  RECORD_KINDS,
  signedAmount,
  unitsOf,
} from '../../journal/model/entry';
import { balanceOf, type Head } from '../../journal/model/head';
import { grantIdOf, isPlain } from '../../journal/model/terms';
import { formatUnits, sumOf } from '../../money/decimal';
import { isRightRenewal } from './allowance-checks';
import type { Fault } from './findings';
import type { RecordedUnits } from './recorded-units';

const KINDS_BY_DIRECTION: Record<string, readonly string[] | undefined> = {
  credit: [
    'add',
    'transfer',
    'release',
    'refund',
    'reverse',
    ...RECORD_KINDS,
    'item',
    'counter',
    'drop',
  ],
  debit: ['deduct', 'transfer', 'hold', 'expire', 'reverse', 'item', 'counter', 'drop'],
};

/** Damaged decimals must not make a huge string. */
export const shown = (units: bigint, decimals: number): string =>
  formatUnits(units, decimals >= 0 && decimals <= 9 ? decimals : 0);

function checkChain(head: Head, entry: Entry, faults: Fault[]): void {
  if (entry.atMs < head.atMs) faults.push(['time', 'it is dated before the entry that it follows']);
  if (entry.hash !== hashEntry(head.hash, entry)) {
    faults.push(['hash', 'its hash does not match its fields and the entry before it']);
  }
  const expected = balanceOf(head, entry.currency) + signedAmount(entry);
  if (entry.balance === expected) return;
  const [stored, computed] = [entry.balance, expected].map((it) => shown(it, entry.decimals));
  faults.push(['balance', `its running balance is ${stored}, but its amount leads to ${computed}`]);
}

function checkGrants(head: Head, entry: Entry, faults: Fault[]): void {
  const parts = entry.terms?.parts ?? [];
  if (parts.length === 0) return;
  if (sumOf(parts) !== entry.amount) {
    faults.push(['grant', 'its shares of the grants do not add up to its amount']);
  }
  if (entry.direction === 'credit') return;
  const taken = new Map<string, bigint>();
  for (const part of parts.filter((it) => !isPlain(it))) {
    const id = grantIdOf(part);
    const total = (taken.get(id) ?? 0n) + part.amount;
    taken.set(id, total);
    if (total <= (head.open.grantOf(part)?.amount ?? 0n)) continue;
    faults.push(['grant', `it takes more than was left of the grant of entry ${part.grantSeq}`]);
  }
}

function checkRelease(head: Head, entry: Entry, faults: Fault[]): void {
  const hold = head.open.hold(entry.targetId ?? '');
  if (hold?.amount === entry.amount) return;
  const text = hold ? 'another amount than was held' : 'a hold that is not open';
  faults.push(['hold', `it releases ${text}`]);
}

/** What is wrong with an entry as the next one after `head`. */
export function faultsOfEntry(head: Head, entry: Entry, units: RecordedUnits): Fault[] {
  const faults: Fault[] = [];
  const isItsAmount = isMovement(entry) ? entry.amount >= 0n : entry.amount === 0n;
  if (!KINDS_BY_DIRECTION[entry.direction]?.includes(entry.kind) || !isItsAmount) {
    faults.push(['unreadable', 'no operation writes its kind, direction and amount']);
  }
  for (const unit of unitsOf(entry)) units.check(unit, faults);
  if (entry.seq === head.seq + 1) {
    checkChain(head, entry, faults);
  } else {
    // Across a gap the hash and the balance cannot match, and would only repeat the news.
    const isGap = entry.seq > head.seq;
    faults.push([
      'sequence',
      isGap ? gapBefore(head.seq, entry.seq) : `it follows entry ${head.seq}`,
    ]);
    if (!isGap) faults.push(['time', 'its time puts it after an entry that was written later']);
  }
  checkGrants(head, entry, faults);
  if (entry.kind === 'release') checkRelease(head, entry, faults);
  if (!isRightRenewal(head, entry)) {
    faults.push(['allowance', 'it is not the renewal that the allowance was due']);
  }
  return faults;
}

function gapBefore(last: number, seq: number): string {
  const missing =
    seq === last + 2 ? `entry ${last + 1} is` : `entries ${last + 1} to ${seq - 1} are`;
  return `${missing} missing before it`;
}
