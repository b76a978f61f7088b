import type { WriteDetails } from '../input/details';
import type { Instant } from '../input/instant';
import type { Amount } from '../money/amount';

/** What makes added credit a grant. */
export interface GrantDetails {
  /** At this instant, what is left of the grant is gone. */
  expiresAt?: Instant | null;
  /** A whole number. The lowest is spent first. Default: 50. */
  priority?: number;
}

/** What added credit was paid for. */
export interface PaidDetails {
  /** The price, in minor units. It makes the credit a grant, and counts in `ledger.revenue`. */
  paid?: { amount: Amount; currency: string };
}

/** The deadline of a hold. */
export interface HoldDetails {
  /** At this instant the hold is released. Default: in 15 minutes. */
  expiresAt?: Instant;
}

/** The new deadline of a hold. */
export interface ExtendHoldOptions extends WriteDetails {
  expiresAt: Instant;
}

/** What a capture does if the hold's deadline has come. */
export interface ExpiredDetails {
  /** 'deduct' pays by a deduct, once. Default: 'refuse', which throws `HoldExpiredException`. */
  ifExpired?: 'refuse' | 'deduct';
}

/** With 10 there and 12 asked: 'refuse' throws, 'partial' takes 10, and 'debt' takes 12. */
export type IfShort = 'refuse' | 'partial' | 'debt';

/** What to do if the credit does not cover the amount. */
export interface ShortDetails {
  /** Default: 'refuse'. */
  ifShort?: IfShort;
}

/** How much to capture, refund or reverse. */
export interface PartDetails {
  /** Leave the property out to take the whole. `undefined` is refused, as it is likely a slip. */
  amount?: Amount;
}

/** Credit set aside until it is captured, released or due. */
export interface Hold {
  /** What `capture` and `release` take. */
  id: string;
  amount: number;
  /** From this instant the hold is released. */
  expiresAt: Date;
}

/** What is left of credit that was added with an expiry or a priority. */
export interface Grant {
  remaining: number;
  /** Null if it never expires. */
  expiresAt: Date | null;
  /** The lowest is spent first. */
  priority: number;
  /** The add or the received transfer that brought it. */
  creditId: string;
  /** The name of the allowance that gave it. */
  allowance: string | null;
}

/** Credit that is given again each period. */
export interface Allowance {
  name: string;
  amount: number;
  every: string;
  timeZone: string;
  rollover: number;
  /** What was spent, held, sent or paid towards a debt in this period, less what came back. */
  used: number;
  remaining: number;
  /** For an allowance that has yet to start, this and `renewsAt` are its start. */
  periodStart: Date;
  /** Null if it ends first. */
  renewsAt: Date | null;
  endsAt: Date | null;
}

/** One owner's own rules for a wallet. Null stands for the wallet's option. */
export interface Controls {
  /** Nothing can be deducted, held or sent. It is also true while `ledger.freeze` has a reason. */
  frozen: boolean;
  /** The balance may fall to minus this amount. */
  overdraftLimit: number | null;
  /** `CreditsLow` is emitted when the balance, with what is held, falls below this amount. */
  lowBalance: number | null;
}

/** The controls to change. Null returns one to the wallet's option. */
export interface ControlsOptions extends WriteDetails {
  frozen?: boolean | null;
  overdraftLimit?: Amount | null;
  lowBalance?: Amount | null;
}

/** A wallet as it is now. */
export interface CreditSummary {
  /** What can be spent. It includes `grants` and any debt, and not `held`. */
  balance: number;
  /** The sum of `holds`. */
  held: number;
  /** What the owner owes beside their `grants`, apart from what is only on hold. Never negative. */
  debt: number;
  /** In the order in which they are spent. */
  grants: Grant[];
  /** Oldest first. */
  holds: Hold[];
  /** Those that are running or have yet to start, by name. Their credit is among the grants. */
  allowances: Allowance[];
  controls: Controls;
}

/** The balances after a transfer. */
export interface TransferResult {
  /** Shared by the entries of both sides. */
  transactionId: string;
  senderBalance: number;
  recipientBalance: number;
}

/** Which end of a history to read, and how much of it. */
export interface HistoryOptions {
  /** Clamped to 1..1000. Default: 10. */
  limit?: number;
  /** 'asc' or 'desc', in any letter case. Anything else is 'desc'. */
  order?: string;
}
