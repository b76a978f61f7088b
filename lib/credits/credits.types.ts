import type { Instant } from '../input/instant';
import type { Amount } from '../money/amount';

/** What can go with any write. */
export interface WriteDetails {
  /** Up to 2,000 characters. */
  description?: string | null;
  /** JSON, up to 64 KiB and 16 levels. */
  metadata?: object | null;
  /** Makes the call safe to repeat: the same request again returns the first result. */
  idempotencyKey?: string;
}

/** Details, or just a description. */
export type Details<More = unknown> = string | (WriteDetails & More);

/** What makes added credit a grant. */
export interface GrantDetails {
  /** At this instant, what is left of the grant is gone. */
  expiresAt?: Instant | null;
  /** A whole number. The lowest is spent first. Default: 50. */
  priority?: number;
}

/** The deadline of a hold. */
export interface HoldDetails {
  /** At this instant the hold is released. Default: in 15 minutes. */
  expiresAt?: Instant;
}

/** How much to capture or refund. */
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
}

/** A wallet as it is now. */
export interface CreditSummary {
  /** What can be spent. It includes `grants`, and not `held`. */
  balance: number;
  /** The sum of `holds`. */
  held: number;
  /** In the order in which they are spent. */
  grants: Grant[];
  /** Oldest first. */
  holds: Hold[];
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
