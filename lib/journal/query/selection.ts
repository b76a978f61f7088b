import type { Account, Unit } from '../model/account';
import type { Entry } from '../model/entry';
import type { Condition } from './condition';

export type Order = 'asc' | 'desc';

/** A place in an account's one order. */
export type Position = Pick<Entry, 'atMs' | 'seq'>;

/** Which of the matching entries to take. */
export interface Range {
  readonly order: Order;
  readonly limit?: number;
  readonly offset?: number;
  /** Only entries that come after this place, in `order`. */
  readonly after?: Position;
}

/** Entries of one account. Of balance items, those whose batch has not been dropped. */
export interface Selection extends Range {
  readonly account: Account;
  readonly condition: Condition;
  /** Also takes dropped batches, the entries that cancel them, and those that move nothing. */
  readonly withHidden?: boolean;
}

/** An amount that can be added up, and the currency that it is in. */
export interface Summand {
  readonly amount: 'amount' | 'itemAmount';
  readonly currency: 'currency' | 'itemCurrency';
}

/** Comes with every answer, so that a wallet with nothing due takes one statement. */
export interface DueTime {
  readonly dueAtMs: number | null;
}

export interface Selected extends DueTime {
  readonly entries: Entry[];
}

export interface Totals extends DueTime {
  readonly count: number;
  readonly sum: bigint;
  /** The currency of the sum as it is stored, if it has exactly one. */
  readonly unit: Unit | null;
  /** The first and the last in alphabetical order, if they differ. */
  readonly mixedCurrencies: readonly [string, string] | null;
}
