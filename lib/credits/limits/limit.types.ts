import type { WriteDetails } from '../../input/details';
import type { Instant } from '../../input/instant';
import type { Amount } from '../../money/amount';
import type { Owner, Ref } from '../../owners/ref';
import type { AllowanceOptions } from '../allowances/allowance.types';

/** A limit is known by its name and its actor. */
export interface RemoveLimitOptions extends Omit<WriteDetails, 'actor'> {
  /** A wallet has up to 10 names. Default: 'default'. */
  name?: string;
  /**
   * Whom it binds: one actor, or with 'each' every actor who has none of their own by this name.
   * Leave the property out for the whole wallet. `undefined` is refused, as it is likely a slip.
   */
  actor?: Owner | 'each';
}

/** The terms of a spending limit. */
export interface SetLimitOptions extends RemoveLimitOptions {
  /** The most that can be spent in a period. It may be 0. */
  amount: Amount;
  /** The length of a period, such as 'month' or '5 hours'. */
  every: AllowanceOptions['every'];
  /**
   * Periods are counted from this instant, and with null they are the calendar's. Default: as in the
   * limit that this one changes or replaces, or else null.
   */
  anchor?: Instant | null;
  /** The IANA zone whose days and months count. Default: as for `anchor`, or else 'UTC'. */
  timeZone?: string;
}

/** A spending limit in the present period. */
export interface SpendingLimit {
  name: string;
  /** Null for the whole wallet. */
  actor: Ref | 'each' | null;
  amount: number;
  every: string;
  timeZone: string;
  /** What was deducted, held or sent in this period since the limit was set, less what came back. */
  used: number;
  remaining: number;
  resetsAt: Date;
}
