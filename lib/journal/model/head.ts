import type { Fault } from '../../errors/problem-code';
import type { EntryKind } from '../../kinds';
import type { Account } from './account';
import { type Entry, type EntryData, unitNameOf } from './entry';

/** The time of an account without entries, which is before anything that a clock can say. */
const NO_TIME_MS = -8_640_000_000_000_000;

/** A state up to this size is stored in the head's own row. */
const MAX_SIZE_IN_ROW = 32;
const MIN_ENTRIES_PER_CHECKPOINT = 64;

/**
 * Something that an account keeps beside its balances. The journal carries its value from entry to
 * entry, stores it and verifies it, without knowing what it means. A value never changes.
 */
export interface Feature<Value = unknown> {
  readonly empty: Value;
  /** Returns the very same state if the entry does not concern this feature. */
  after(state: AccountState, entry: Entry): AccountState;
  /** How many things the value keeps. A large state moves from the head's row to a checkpoint. */
  sizeOf(value: Value): number;
  /** Default: whether its size is zero. */
  isEmpty?(value: Value): boolean;
  /** What one of those things counts in the bound on a process's memory. Default: 1. */
  readonly weight?: number;
  /** When time alone next causes an entry, or `Infinity`. The balance may fall to minus `overdraft`. */
  dueAtMs?(value: Value, head: Readonly<Head>, overdraft: bigint): number;

  /** The stored form, as JSON text. */
  encode(value: Value): string;
  decode(json: unknown): Value;

  /** What `verify` reports if the stored value is not the one that the entries lead to. */
  readonly mismatch: Fault;
  /** Default: whether their stored forms are the same. */
  isSame?(stored: Value, replayed: Value): boolean;
  /** What is wrong with an entry, as the next one after `head`. */
  checkEntry?(head: Readonly<Head>, entry: Entry, faults: Fault[]): void;
  /** What else is wrong at the end of an account, where `replayed` is what its entries lead to. */
  checkHead?(stored: Readonly<Head>, replayed: Readonly<Head>, faults: Fault[]): void;
  /** Its kinds of entry that undo their target, and together may not come to more than it moved. */
  readonly undoings?: readonly UndoRule[];
}

export interface UndoRule {
  readonly kind: EntryKind;
  readonly targetKinds: readonly EntryKind[];
  /** Which entries of that kind it is about. Default: all. */
  covers?(entry: Entry): boolean;
  withoutTarget(targetId: string | null): Fault;
  tooMuch(targetId: string, total: string, moved: string): Fault;
}

/** All the features, as `lib/features.ts` lists them. */
export interface Features {
  readonly list: readonly Feature[];
  encodeData(data: EntryData): string;
}

/** A value for each feature. It never changes, so heads can share it. */
export class AccountState {
  /** True of most accounts, whose writes then ask no feature anything. */
  readonly isEmpty: boolean;

  constructor(
    readonly features: Features,
    private readonly values: readonly unknown[] = features.list.map(({ empty }) => empty),
  ) {
    this.isEmpty = features.list.every(({ empty }, index) => values[index] === empty);
  }

  of<Value>(feature: Feature<Value>): Value {
    if (this.isEmpty) return feature.empty;
    return this.values[this.features.list.indexOf(feature)] as Value;
  }

  has(feature: Feature): boolean {
    return this.of(feature) !== feature.empty;
  }

  with<Value>(feature: Feature<Value>, value: Value): AccountState {
    if (value === this.of(feature)) return this;
    const isEmpty = feature.isEmpty?.(value) ?? feature.sizeOf(value) === 0;
    const index = this.features.list.indexOf(feature);
    return new AccountState(
      this.features,
      this.values.with(index, isEmpty ? feature.empty : value),
    );
  }

  after(entry: Entry): AccountState {
    // Only an entry's data can start a feature.
    if (!entry.data && this.isEmpty) return this;
    return this.features.list.reduce<AccountState>((state, it) => it.after(state, entry), this);
  }

  /** How many things it keeps. */
  get size(): number {
    return this.sum(false);
  }

  /** What it counts in the bound on a process's memory. */
  get weight(): number {
    return this.sum(true);
  }

  dueAtMs(head: Readonly<Head>, overdraft: bigint): number | null {
    if (this.isEmpty) return null;
    let atMs = Infinity;
    let index = 0;
    for (const it of this.features.list) {
      const value = this.values[index++];
      if (value !== it.empty && it.dueAtMs)
        atMs = Math.min(atMs, it.dueAtMs(value, head, overdraft));
    }
    return atMs === Infinity ? null : atMs;
  }

  private sum(isWeighted: boolean): number {
    if (this.isEmpty) return 0;
    let sum = 0;
    let index = 0;
    for (const it of this.features.list) {
      const value = this.values[index++];
      if (value !== it.empty) sum += it.sizeOf(value) * (isWeighted ? (it.weight ?? 1) : 1);
    }
    return sum;
  }
}

/** All that an account's entries add up to. Its hash is a version of everything in the account. */
export class Head {
  seq = 0;
  atMs = NO_TIME_MS;
  hash = '';
  /** By unit name. */
  readonly balances = new Map<string, { amount: bigint; decimals: number }>();
  /** When time alone next causes an entry. */
  dueAtMs: number | null = null;
  /**
   * Zero if the head's row holds its state. Otherwise a checkpoint holds the state after this
   * entry, and the entries since then tell the rest.
   */
  checkpointSeq = 0;

  /** @param loadedState Undefined while it has yet to be read from the checkpoint. */
  constructor(
    readonly account: Account,
    public loadedState: AccountState | undefined,
  ) {}

  get state(): AccountState {
    if (this.loadedState) return this.loadedState;
    throw new Error(`The state of ${String(this.account.owner)} was not loaded.`);
  }
}

export function copyHead(head: Readonly<Head>, state = head.loadedState): Head {
  const copy = new Head(head.account, state);
  copy.seq = head.seq;
  copy.atMs = head.atMs;
  copy.hash = head.hash;
  head.balances.forEach((balance, unit) => copy.balances.set(unit, balance));
  copy.dueAtMs = head.dueAtMs;
  copy.checkpointSeq = head.checkpointSeq;
  return copy;
}

export function balanceOf(head: Readonly<Head>, currency: string | null = null): bigint {
  return head.balances.get(unitNameOf(head.account, currency))?.amount ?? 0n;
}

export const isDue = ({ dueAtMs }: Pick<Head, 'dueAtMs'>, byMs: number): boolean =>
  dueAtMs !== null && dueAtMs <= byMs;

/** Moves `head` past `entry`. Writing and verifying both go through here. */
export function advance(head: Head, entry: Entry, overdraft = 0n): void {
  head.seq = entry.seq;
  head.atMs = entry.atMs;
  head.hash = entry.hash;
  const { balance: amount, decimals } = entry;
  const unit = unitNameOf(head.account, entry.currency);
  if (unit) head.balances.set(unit, { amount, decimals });
  head.loadedState = head.state.after(entry);
  head.dueAtMs = head.state.dueAtMs(head, overdraft);
}

/**
 * The checkpoint to store a head with, once it has moved. The larger the state, the rarer a new
 * checkpoint is, so that each write bears the same small share of its cost.
 */
export function nextCheckpointSeq({ seq, checkpointSeq, state: { size } }: Head): number {
  if (checkpointSeq === 0) return size > MAX_SIZE_IN_ROW ? seq : 0;
  if (size <= MAX_SIZE_IN_ROW / 2) return 0;
  const isStale = seq - checkpointSeq >= Math.max(size / 4, MIN_ENTRIES_PER_CHECKPOINT);
  return isStale ? seq : checkpointSeq;
}
