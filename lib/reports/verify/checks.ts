import type { Fault } from '../../errors/problem-code';
import type { Unit } from '../../journal/model/account';
import { type Entry, hashEntry, signedAmount, unitsOf } from '../../journal/model/entry';
import { balanceOf, type Head, type UndoRule } from '../../journal/model/head';
import type { Undone } from '../../journal/ports/report-reader';
import { isMovement, KINDS } from '../../kinds';
import { MAX_UNITS } from '../../money/amount';
import { formatUnits } from '../../money/decimal';
import type { Reports } from '../reports';

/** Each unit's decimals, as recorded at its first use. */
export class RecordedUnits {
  private readonly decimals = new Map<string, number>();

  /** A unit is recorded with its first entry, so this has to follow the read of the heads. */
  async refresh({ journal }: Reports): Promise<void> {
    const units = await journal.read((it) => it.units(), undefined);
    for (const { name, decimals } of units) this.decimals.set(name, decimals);
  }

  /** A missing record is reported once. The decimals of the unit's first entry then take its place. */
  check({ name, decimals }: Unit, faults: Fault[]): void {
    const recorded = this.decimals.get(name);
    if (recorded === undefined) {
      this.decimals.set(name, decimals);
      faults.push(['decimals', `the units table has no row for ${name}`]);
    } else if (recorded !== decimals) {
      faults.push(['decimals', `it has ${decimals} decimals, and ${name} has ${recorded}`]);
    }
  }
}

/** Damaged decimals must not make a huge string. */
const shown = (units: bigint, decimals: number): string =>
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

/** A damaged row can have any text in these two columns. */
const isKnownKind = ({ kind, direction }: Entry): boolean =>
  (direction === 'credit' || direction === 'debit') && KINDS[kind]?.[direction] !== undefined;

/** What is wrong with an entry as the next one after `head`. */
export function faultsOfEntry(head: Head, entry: Entry, units: RecordedUnits): Fault[] {
  const faults: Fault[] = [];
  const isItsAmount = isMovement(entry) ? entry.amount >= 0n : entry.amount === 0n;
  if (!isKnownKind(entry) || !isItsAmount) {
    faults.push(['unreadable', 'no operation writes its kind, direction and amount']);
  }
  for (const unit of unitsOf(entry)) units.check(unit, faults);
  if (entry.seq === head.seq + 1) {
    checkChain(head, entry, faults);
  } else {
    // Across a gap the hash and the balance cannot match, and would only report the gap again.
    const isGap = entry.seq > head.seq;
    faults.push([
      'sequence',
      isGap ? gapBefore(head.seq, entry.seq) : `it follows entry ${head.seq}`,
    ]);
    if (!isGap) faults.push(['time', 'its time puts it after an entry that was written later']);
  }
  for (const feature of head.state.features.list) feature.checkEntry?.(head, entry, faults);
  return faults;
}

function gapBefore(last: number, seq: number): string {
  const missing =
    seq === last + 2 ? `entry ${last + 1} is` : `entries ${last + 1} to ${seq - 1} are`;
  return `${missing} missing before it`;
}

function* balanceFaults(stored: Head, replayed: Head): Generator<Fault> {
  for (const unit of new Set([...stored.balances.keys(), ...replayed.balances.keys()])) {
    const [has, due] = [stored.balances.get(unit), replayed.balances.get(unit)];
    if (has?.amount === due?.amount && has?.decimals === due?.decimals) continue;
    const [says, sum] = [has, due].map((it) => (it ? shown(it.amount, it.decimals) : 'nothing'));
    yield ['head', `the head has ${says} in ${unit}, but the entries come to ${sum}`];
  }
}

/** Where a stored head differs from the one that its account's entries lead to. */
export function faultsOfHead(stored: Head, replayed: Head): Fault[] {
  if (stored.seq !== replayed.seq) {
    return [['head', `the head ends on this entry, but the entries end on number ${replayed.seq}`]];
  }
  const faults = [...balanceFaults(stored, replayed)];
  if (stored.hash !== replayed.hash) faults.push(['head', "the head's hash is not this entry's"]);
  if (stored.atMs !== replayed.atMs) faults.push(['head', "the head's time is not this entry's"]);
  // The overdraft limit at the time of the write is not stored, so a debt may have been within it.
  if (![0n, MAX_UNITS].some((it) => stored.dueAtMs === stored.state.dueAtMs(stored, it))) {
    faults.push([
      'head',
      "the head's due time is not that of its next expiry, deadline or renewal",
    ]);
  }
  for (const feature of stored.state.features.list) {
    const [a, b] = [stored.state.of(feature), replayed.state.of(feature)];
    const isSame = a === b || (feature.isSame?.(a, b) ?? feature.encode(a) === feature.encode(b));
    if (!isSame) faults.push(feature.mismatch);
    feature.checkHead?.(stored, replayed, faults);
  }
  return faults;
}

/** Too much is reported of the last entry that undoes a target, so that each target is listed once. */
export function faultOfUndoing(rule: UndoRule, entry: Entry, undone?: Undone): Fault | undefined {
  const { ownerKey, wallet } = entry.account;
  if (undone?.ownerKey !== ownerKey || undone.wallet !== wallet)
    return rule.withoutTarget(entry.targetId);
  if (undone.total <= undone.amount || undone.lastSeq !== entry.seq) return undefined;
  const { decimals } = entry;
  return rule.tooMuch(undone.id, shown(undone.total, decimals), shown(undone.amount, decimals));
}
