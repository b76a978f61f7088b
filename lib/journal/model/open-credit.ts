import BTree from 'sorted-btree';
import type { Entry } from './entry';
import { PendingMoney } from './pending-money';
import { type AllowanceState, NO_STANDING, type Standing } from './standing';
import { standingAfter } from './standing-after';
import { allowancePart, isPlain, type GrantSlice, partsOf } from './terms';

export interface OpenHold {
  readonly id: string;
  readonly amount: bigint;
  readonly deadlineMs: number;
  readonly parts: readonly GrantSlice[];
  /** Orders the holds of one account from the oldest. */
  readonly rank: number;
}

/** A grant that will expire, or a hold that will lapse. */
export type Due =
  | { readonly atMs: number; readonly grant: GrantSlice; readonly hold?: undefined }
  | { readonly atMs: number; readonly grant?: undefined; readonly hold: OpenHold };

type GrantKey = Pick<GrantSlice, 'priority' | 'expiresAtMs' | 'grantSeq'>;

const NEVER = Number.MAX_SAFE_INTEGER;

/** The lowest priority first, then the earliest expiry, then the oldest. */
export const bySpendingOrder = (a: GrantKey, b: GrantKey): number =>
  a.priority - b.priority ||
  (a.expiresAtMs ?? NEVER) - (b.expiresAtMs ?? NEVER) ||
  a.grantSeq - b.grantSeq;

/** At one instant, grants expire before holds lapse. */
function byDueTime(a: Due, b: Due): number {
  if (a.atMs !== b.atMs) return a.atMs - b.atMs;
  if (a.grant) return b.grant ? a.grant.grantSeq - b.grant.grantSeq : -1;
  return b.grant ? 1 : a.hold.rank - b.hold.rank;
}

/** A hold counts for each grant that its release can open again. */
const countOf = ({ parts }: OpenHold): number =>
  Math.max(parts.filter((part) => !isPlain(part)).length, 1);

/**
 * What is left of a wallet's grants, its holds and its standing, or else the pending money of
 * balance items. A value never changes. It shares all but a few nodes with the one before it, so a
 * write costs the same however many are open.
 */
export class OpenCredit {
  static readonly NONE = new OpenCredit(
    new BTree<GrantKey, GrantSlice>(undefined, bySpendingOrder),
    new BTree<string, OpenHold>(),
    new BTree<Due, undefined>(undefined, byDueTime),
    NO_STANDING,
  );

  private sums = { granted: 0n, held: 0n, count: 0 };

  private constructor(
    private readonly grantTree: BTree<GrantKey, GrantSlice>,
    private readonly holdTree: BTree<string, OpenHold>,
    private readonly dueTree: BTree<Due, undefined>,
    readonly standing: Standing,
    readonly pending = PendingMoney.NONE,
  ) {}

  static ofPending(pending: PendingMoney): OpenCredit {
    const { NONE } = OpenCredit;
    if (pending.size === 0) return NONE;
    return new OpenCredit(NONE.grantTree, NONE.holdTree, NONE.dueTree, NO_STANDING, pending);
  }

  /** @param holds From the oldest. */
  static of(
    grants: readonly GrantSlice[],
    holds: readonly Omit<OpenHold, 'rank'>[],
    standing = NO_STANDING,
  ): OpenCredit {
    const open = OpenCredit.NONE.copy(standing);
    for (const grant of grants) open.changeGrant(grant, grant.amount);
    // Below every sequence number, which ranks the holds that come later.
    holds.forEach((hold, index) => open.addHold({ ...hold, rank: index - holds.length }));
    return open;
  }

  /** The sum of the grants. The rest of the balance is plain credit. */
  get granted(): bigint {
    return this.sums.granted;
  }

  get held(): bigint {
    return this.sums.held;
  }

  /** Of grants and holds. Settling a hold never raises it. */
  get count(): number {
    return this.sums.count;
  }

  /** How many things it keeps. */
  get size(): number {
    const { allowances, claims } = this.standing;
    return this.sums.count + allowances.length + claims.length + this.pending.size;
  }

  get isEmpty(): boolean {
    return this.sums.count === 0 && this.standing === NO_STANDING && this.pending.size === 0;
  }

  /** An allowance's credit is left to its renewal. */
  get nextDue(): Due | undefined {
    const due = this.dueTree.minKey();
    // The tree has each grant as it was at first.
    return due?.grant ? { atMs: due.atMs, grant: this.grantOf(due.grant) ?? due.grant } : due;
  }

  /** In the order in which they are spent. */
  grants(): IterableIterator<GrantSlice> {
    return this.grantTree.values();
  }

  /** What is left of the grant that `part` came from. */
  grantOf(part: GrantSlice): GrantSlice | undefined {
    return this.grantTree.get(part);
  }

  /** The newest grant with these terms. */
  grantLike(priority: number, expiresAtMs: number): GrantSlice | undefined {
    const [, grant] =
      this.grantTree.nextLowerPair({ priority, expiresAtMs, grantSeq: NEVER }) ?? [];
    return grant?.priority === priority && grant.expiresAtMs === expiresAtMs ? grant : undefined;
  }

  /** From the oldest. */
  holds(): OpenHold[] {
    return this.holdTree.valuesArray().sort((a, b) => a.rank - b.rank);
  }

  hold(id: string): OpenHold | undefined {
    return this.holdTree.get(id);
  }

  after(entry: Entry): OpenCredit {
    const { id, kind, amount, terms } = entry;
    if (entry.currency !== null) return OpenCredit.ofPending(this.pending.after(entry));
    if (!terms && kind !== 'release' && kind !== 'hold') return this;

    const open = this.copy(standingAfter(this.standing, entry));
    const named = (part: GrantSlice): GrantSlice =>
      part.grantSeq === entry.seq ? { ...part, origin: id } : part;
    if (terms?.allowance) open.moveAllowance(this.standing, terms.allowance, named);
    for (const part of terms?.parts ?? []) {
      if (isPlain(part)) continue;
      open.changeGrant(named(part), entry.direction === 'credit' ? part.amount : -part.amount);
    }
    if (kind === 'hold') {
      const deadlineMs = terms?.deadlineMs ?? entry.atMs;
      open.addHold({ id, amount, deadlineMs, parts: partsOf(entry), rank: entry.seq });
    } else if (kind === 'release') {
      open.removeHold(entry.targetId ?? '');
    }
    return open.isEmpty ? OpenCredit.NONE : open;
  }

  private copy(standing: Standing): OpenCredit {
    const copy = new OpenCredit(
      this.grantTree.clone(),
      this.holdTree.clone(),
      this.dueTree.clone(),
      standing,
    );
    copy.sums = { ...this.sums };
    return copy;
  }

  /** What is left of an allowance follows it into new terms, or into a new period. */
  private moveAllowance(
    before: Standing,
    to: AllowanceState,
    named: (part: GrantSlice) => GrantSlice,
  ): void {
    const from = before.allowances.find(({ name }) => name === to.name);
    const left = from && this.grantOf(allowancePart(from, 0n));
    if (!left) return;
    this.changeGrant(left, -left.amount);
    const origin = left.grantSeq === to.grantSeq ? left.origin : undefined;
    this.changeGrant(named({ ...allowancePart(to, left.amount), origin }), left.amount);
  }

  private changeGrant(part: GrantSlice, by: bigint): void {
    const before = this.grantOf(part);
    const { grantSeq, expiresAtMs, priority, allowance } = part;
    const amount = (before?.amount ?? 0n) + by;
    const origin = before?.origin ?? part.origin;
    const grant = { grantSeq, amount, expiresAtMs, priority, allowance, origin };
    const expires = expiresAtMs !== null && allowance === undefined;
    const due = expires ? { atMs: expiresAtMs, grant } : undefined;
    this.sums.granted += by;
    if (grant.amount === 0n) {
      if (this.grantTree.delete(grant)) this.sums.count -= 1;
      if (due) this.dueTree.delete(due);
    } else if (this.grantTree.set(grant, grant)) {
      this.sums.count += 1;
      if (due) this.dueTree.set(due, undefined);
    }
  }

  private addHold(hold: OpenHold): void {
    this.holdTree.set(hold.id, hold);
    this.dueTree.set({ atMs: hold.deadlineMs, hold }, undefined);
    this.sums.held += hold.amount;
    this.sums.count += countOf(hold);
  }

  private removeHold(id: string): void {
    const hold = this.hold(id);
    if (!hold) return;
    this.holdTree.delete(id);
    this.dueTree.delete({ atMs: hold.deadlineMs, hold });
    this.sums.held -= hold.amount;
    this.sums.count -= countOf(hold);
  }
}
