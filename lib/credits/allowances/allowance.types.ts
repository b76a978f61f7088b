import type { WriteDetails } from '../../input/details';
import type { Instant } from '../../input/instant';
import type { Amount } from '../../money/amount';

type Unit = 'hour' | 'day' | 'week' | 'month' | 'year';

/** The terms of an allowance. One that is left out takes its default, but for the anchor and zone. */
export interface AllowanceOptions extends WriteDetails {
  /** The credit of each period. */
  amount: Amount;
  /** The length of a period, such as 'month' or '5 hours'. The count is at most 9,999. */
  every: Unit | `${number} ${Unit}${'' | 's'}` | (string & {});
  /** A wallet has up to 10 allowances. Default: 'default'. */
  name?: string;
  /**
   * Periods are counted from this instant. Default: now at first, and later as it is.
   *
   * If a running allowance gets an anchor in the future, its present period lasts until the anchor.
   * If that period would have ended after the anchor, it lasts until the end of the anchor's first
   * period. With `when: 'renewal'`, the allowance instead pauses between its renewal and a later anchor.
   */
  anchor?: Instant;
  /** The IANA zone whose days and months count. Default: 'UTC' at first, and later as it is. */
  timeZone?: string;
  /** The most unused credit that one renewal carries over, up to 1,000 times `amount`. Default: 0. */
  rollover?: Amount;
  /** A whole number. The lowest is spent first. Default: 50. */
  priority?: number;
  /** At this instant it stops, and its credit expires. */
  endsAt?: Instant | null;
  /**
   * When a change takes effect. Default: 'now'. A change at the renewal already decides how much that
   * renewal carries over, and its `endsAt` applies at once.
   */
  when?: 'now' | 'renewal';
  /**
   * Gives the present period only the share of the change that is left of it. Use above a lowered share
   * stays `used` until later periods cover it. Default: false.
   */
  prorate?: boolean;
  /**
   * For a new period that has been paid for: renews at once, with nothing used. It needs an
   * `idempotencyKey`. With `prorate`, nothing rolls over, and use beyond the old period's elapsed share
   * still counts. Default: false.
   */
  renewNow?: boolean;
  /** With `renewNow`: what counts as used from the start, as when a period is taken up again. Default: 0. */
  used?: Amount;
}

/** Which allowance to cancel, and when. */
export interface CancelAllowanceOptions extends WriteDetails {
  /** Default: 'default'. */
  name?: string;
  /** Default: 'renewal', which leaves the owner the rest of the period. */
  when?: 'now' | 'renewal';
}
