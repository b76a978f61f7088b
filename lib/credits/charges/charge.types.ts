import type { Amount } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import type { IfShort } from '../credits.types';

/** Counts what one call has used. `@Meter()` supplies it. */
export interface CreditMeter {
  /**
   * Adds to what the call is charged. Amounts are summed exactly, and the sum is rounded up to the
   * wallet's decimals. The metadata is merged into that of the charge.
   */
  add(amount: Amount, metadata?: object): void;
}

/** What the work of `credits.charge` is given. Only a charge with an `estimate` may `add`. */
export interface ChargeMeter extends CreditMeter {
  /** Aborts when the ledger shuts down. What its listeners add to the meter at once is still paid. */
  readonly signal: AbortSignal;
}

/** What goes with a charge, whatever its price. */
export interface ChargeDetails {
  /** What to do if the work is done and the credit does not cover it. Default: 'debt'. */
  ifShort?: IfShort;
  /** How long the credit stays held after a crash; 15 minutes by default. */
  holdForMs?: number;
  /** The member, API key or employee on whose word the work is done. */
  actor?: Owner | null;
  description?: string | null;
  /** What the meter is given goes on top of it. */
  metadata?: object | null;
}

/** The options of `credits.charge`. Give either `amount` or `estimate`. */
export interface ChargeOptions extends ChargeDetails {
  /** The price, which is paid if the work succeeds. */
  amount?: Amount;
  /** What to hold. The sum of the meter is paid, however the work ends. */
  estimate?: Amount;
  /** No run starts while another holds this key, or once one has succeeded under it. */
  idempotencyKey?: string | undefined;
}
