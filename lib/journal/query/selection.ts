import type { Ref } from '../../owners/ref';
import type { Account, Unit } from '../model/account';
import type { Entry } from '../model/entry';
import type { Condition, EntryField, MetadataPath } from './condition';
import type { PeriodLength } from './periods';

export type Order = 'asc' | 'desc';

/** The accounts of every owner in one wallet, or all their balance items. */
interface AllOwners {
  readonly wallet: string;
  readonly ownerKey?: undefined;
  /** Only the owners of this type. */
  readonly ownerType?: string | undefined;
}

/** A place among entries, which are ordered by time, then by owner's key, then by number. */
export interface Position extends Pick<Entry, 'atMs' | 'seq'> {
  readonly ownerKey: string;
}

export const positionOf = ({ atMs, seq, account }: Entry): Position => ({
  atMs,
  seq,
  ownerKey: account.ownerKey,
});

/** Which of the matching entries to take. */
export interface Range {
  readonly order: Order;
  readonly limit?: number;
  readonly offset?: number;
  /** Only entries that come after this place, in `order`. */
  readonly after?: Position;
}

/** Which entries a query takes, of one account or of all owners. */
export interface Selection extends Range {
  readonly account: Account | AllOwners;
  readonly condition: Condition;
  /** Also takes the entries that queries hide: cancelled ones, their cancellations, and pure records. */
  readonly withHidden?: boolean;
  /** Also takes the items of dropped batches, and the entries that cancel them. */
  readonly withDropped?: boolean;
  /** An entry without metadata counts as having that of the entry it follows. */
  readonly inheritsMetadata?: boolean;
}

/** An amount that can be added up, and the currency that it is in. */
export interface Summand {
  readonly amount: 'amount' | 'itemAmount';
  readonly currency: 'currency' | 'itemCurrency';
}

/** Part of each answer about one account, so that a wallet with nothing due needs only one statement. */
interface DueTime {
  readonly dueAtMs: number | null;
}

/** A wallet that has something due, as a place in the order of due times. */
export interface DueAccount {
  readonly account: Account;
  readonly dueAtMs: number;
}

export interface Selected extends DueTime {
  readonly entries: Entry[];
}

export interface Summed extends DueTime {
  readonly count: number;
  readonly sum: bigint;
  /** The currency of the sum as it is stored, if it has exactly one. */
  readonly unit: Unit | null;
  /** The first and the last in alphabetical order, if they differ. */
  readonly mixedCurrencies: readonly [string, string] | null;
}

export const MAX_GROUPS = 100_000;

export type GroupColumn = EntryField | 'owner' | MetadataPath;

/** A field as text, the owner, or the JSON text at a path. */
export type GroupValue = string | Ref | null;

export interface Grouping {
  readonly columns: readonly GroupColumn[];
  readonly every: PeriodLength | undefined;
  /** The time that puts an entry in its period. */
  readonly time: 'atMs' | 'effectiveAtMs';
  readonly timeZone: string;
  readonly top: number | undefined;
  /** The largest debits come first, or the lowest net. */
  readonly rankBy: 'debits' | 'net';
}

export interface GroupedRow {
  readonly periodMs: number | null;
  /** One for each column. */
  readonly values: readonly GroupValue[];
  readonly credits: bigint;
  readonly debits: bigint;
  readonly count: number;
  /** The decimals of the stored amounts. */
  readonly decimals: number;
}

export interface Grouped extends DueTime {
  /** With `top`, at least that many of the largest. More than `MAX_GROUPS` rows means too many. */
  readonly rows: GroupedRow[];
  /** The currencies of the sums. */
  readonly units: Unit[];
}

/** Some of a wallet's accounts that have entries, in the order of their owners' types and ids. */
export interface AccountRange {
  readonly wallet: string;
  readonly ownerType: string | undefined;
  readonly after: Pick<Ref, 'type' | 'id'> | undefined;
  readonly limit: number;
}

export type Answer = Selected | Summed | Grouped;
