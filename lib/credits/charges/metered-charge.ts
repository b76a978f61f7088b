import { InsufficientCreditsException, SpendingLimitException } from '../../errors';
import { nextTurn } from '../../errors/next-turn';
import { messageOf } from '../../errors/show';
import { mergeMetadata, parseMetadata, toMetadataJson } from '../../input/metadata';
import { type Amount, withinLimit } from '../../money/amount';
import { formatUnits, min } from '../../money/decimal';
import type { IfShort } from '../credits.types';
import { Charge, type ChargeDeps, type ChargedWallet, logger, retryOnLockTimeout } from './charge';
import type { CreditMeter } from './charge.types';
import { roundedUp, toFineAmount } from './fine-amount';

export interface MeteredChargeDeps extends ChargeDeps {
  /** Lets `flush()` and a shutdown wait for a payment. */
  readonly track: (payment: Promise<unknown>) => void;
}

/** Whether the funds or a spending limit turned the amount down. */
const isShort = (error: unknown): boolean =>
  error instanceof InsufficientCreditsException || error instanceof SpendingLimitException;

/** A price that is known only once the work is over. */
export class MeteredCharge extends Charge<MeteredChargeDeps> implements CreditMeter {
  /** The exact sum, as a fine amount. */
  private used = 0n;
  /** The minor units that have been charged for it. */
  private charged = 0n;
  private hasRefused = false;
  private metadata = toMetadataJson(this.deps.note.metadata);
  /** Set once the work is over. */
  private payments: Promise<void> | undefined;
  /** Why a payment could not be stored. */
  private failure: Error | undefined;

  add(amount: Amount, metadata?: object): void {
    try {
      // The use counts even if its metadata is refused.
      this.count(amount);
      this.metadata = mergeMetadata(this.metadata, toMetadataJson(metadata));
    } catch (error) {
      // The callbacks in which use is reported often swallow errors.
      if (!this.hasRefused) {
        logger.error(`The meter of ${String(this.deps.owner)} refused a call: ${messageOf(error)}`);
      }
      this.hasRefused = true;
      throw error;
    }
  }

  /** Pays the sum so far, and frees the rest of the hold. */
  fail(credits = this.deps.detached): Promise<void> {
    return this.payments ?? this.payInTurn(credits, false);
  }

  async succeed(credits = this.deps.detached): Promise<void> {
    await this.payInTurn(credits, true);
    if (this.failure) throw this.failure;
  }

  /** The application may have released it, as when it frees all of an owner's holds. */
  protected isOwedAfter(): boolean {
    return true;
  }

  private count(amount: Amount): void {
    const used = this.used + toFineAmount(amount, this.deps.decimals);
    withinLimit(roundedUp(used), 'sum');
    this.used = used;
    // Work can outlive its call, as after a timeout. Such late use gets a deduct of its own.
    if (this.payments) void this.payInTurn(this.deps.detached, false);
  }

  /** A later payment waits a turn, so that a burst of late use makes one deduct. */
  private payInTurn(credits: ChargedWallet, isSuccess: boolean): Promise<void> {
    const pay = (): Promise<void> => this.payRest(credits.forFinishedWork(), isSuccess);
    this.payments = this.payments ? this.payments.then(nextTurn).then(pay) : pay();
    this.deps.track(this.payments);
    return this.payments;
  }

  private async payRest(credits: ChargedWallet, isSuccess: boolean): Promise<void> {
    const { owner, decimals, ifShort } = this.deps;
    const rest = roundedUp(this.used) - this.charged;
    const estimate = this.isHoldOver ? 0n : this.deps.units;
    const metadata = this.metadata === null ? null : parseMetadata(this.metadata);
    const note = { ...this.deps.note, metadata };
    const pay = (units: bigint, ifShort: IfShort): Promise<void> =>
      retryOnLockTimeout(() => this.pay(credits, { units, ifShort, note, isSuccess }));
    this.charged += rest;
    try {
      await pay(rest, ifShort).catch(async (error: unknown) => {
        // If 'refuse' turns the sum down, the owner still pays up to the estimate.
        if (isShort(error)) await pay(min(rest, estimate), 'partial');
        throw error;
      });
    } catch (error) {
      if (!isShort(error)) this.failure = error as Error;
      const what = `${formatUnits(rest, decimals)} credits that ${String(owner)} used`;
      logger.error(`The ${what} were not all paid: ${messageOf(error)}`);
    }
    this.isHoldOver = true;
  }
}
