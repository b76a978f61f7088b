import type { Amount } from '../../money/amount';

/** What added credit was paid for. */
export interface PaidDetails {
  /** The price, in minor units. It makes the credit a grant, and counts in `ledger.revenue`. */
  paid?: { amount: Amount; currency: string };
}
