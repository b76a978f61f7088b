import BTree from 'sorted-btree';
import { compare } from '../../input/compare';
import { type Entry, signedAmount } from '../../journal/model/entry';
import { changed, peakOf, type Schedule } from './schedule';

/** What one batch moves on one account, while it is not available. */
export interface PendingBatch {
  readonly id: string;
  readonly untilMs: number;
  readonly currency: string;
  /** Credits minus debits. */
  readonly net: bigint;
  readonly referenceKey: string | null;
}

const byTime = (a: PendingBatch, b: PendingBatch): number =>
  a.untilMs - b.untilMs || compare(a.id, b.id);

/** A batch without a reference stands alone. */
export const groupOf = ({ currency, referenceKey, id }: PendingBatch): string =>
  currency + (referenceKey ?? id);

/**
 * The pending batches of an account of balance items. A value never changes, and shares all but a
 * few nodes with the one before it.
 */
export class PendingMoney {
  static readonly NONE = new PendingMoney(
    new BTree<string, PendingBatch>(),
    new BTree<PendingBatch, undefined>(undefined, byTime),
    new BTree<string, Schedule>(),
    new Map(),
  );

  /** The last answer of `at`, so that reads between two writes do not each repeat its work. */
  private later: { atMs: number; pending: PendingMoney } | undefined;

  private constructor(
    private readonly byId: BTree<string, PendingBatch>,
    private readonly inTime: BTree<PendingBatch, undefined>,
    private readonly schedules: BTree<string, Schedule>,
    private readonly sums: Map<string, bigint>,
  ) {}

  static of(batches: readonly PendingBatch[]): PendingMoney {
    const pending = PendingMoney.NONE.copy();
    for (const batch of batches) pending.add(batch);
    return pending;
  }

  get size(): number {
    return this.byId.size;
  }

  /** When the first batch becomes available. */
  get nextMs(): number {
    return this.inTime.minKey()?.untilMs ?? Infinity;
  }

  /** Each reference counts with the most that will be pending on it, so time never raises this. */
  amountIn(currency: string): bigint {
    return this.sums.get(currency) ?? 0n;
  }

  has(batchId: string): boolean {
    return this.byId.has(batchId);
  }

  /** From the first to become available. */
  batches(): IterableIterator<PendingBatch> {
    return this.inTime.keys();
  }

  /** What is still pending at an instant. */
  at(atMs: number): PendingMoney {
    if (this.nextMs > atMs) return this;
    if ((this.inTime.maxKey()?.untilMs ?? atMs) <= atMs) return PendingMoney.NONE;
    const from = this.later && this.later.atMs <= atMs ? this.later.pending : this;
    const pending = from.copy();
    while (pending.nextMs <= atMs) pending.remove((pending.inTime.minKey() as PendingBatch).id);
    this.later = { atMs, pending };
    return pending;
  }

  after(entry: Entry): PendingMoney {
    const pending = entry.targetId === null ? this.with(entry) : this.without(entry.targetId);
    const maturedMs = entry.data?.maturedMs;
    return maturedMs === undefined ? pending : pending.at(maturedMs);
  }

  /** A drop and `makeAvailable` name the batch as their target, and both end its wait. */
  private without(batchId: string): PendingMoney {
    if (!this.has(batchId)) return this;
    const pending = this.copy();
    pending.remove(batchId);
    return pending;
  }

  private with(entry: Entry): PendingMoney {
    const { transactionId: id, currency, referenceKey } = entry;
    const untilMs = entry.data?.availableAtMs;
    if (untilMs === undefined || currency === null) return this;
    const pending = this.copy();
    const net = (pending.remove(id)?.net ?? 0n) + signedAmount(entry);
    pending.add({ id, untilMs, currency, net, referenceKey });
    return pending;
  }

  private copy(): PendingMoney {
    const { byId, inTime, schedules, sums } = this;
    return new PendingMoney(byId.clone(), inTime.clone(), schedules.clone(), new Map(sums));
  }

  private add(batch: PendingBatch): void {
    this.byId.set(batch.id, batch);
    this.inTime.set(batch, undefined);
    this.changeNet(batch, batch.net);
  }

  private remove(id: string): PendingBatch | undefined {
    const batch = this.byId.get(id);
    if (!batch) return undefined;
    this.byId.delete(id);
    this.inTime.delete(batch);
    this.changeNet(batch, -batch.net);
    return batch;
  }

  private changeNet(batch: PendingBatch, by: bigint): void {
    const group = groupOf(batch);
    const before = this.schedules.get(group);
    const after = changed(before, batch.untilMs, by);
    if (after) this.schedules.set(group, after);
    else this.schedules.delete(group);
    const { currency } = batch;
    this.sums.set(currency, this.amountIn(currency) + peakOf(after) - peakOf(before));
  }
}
