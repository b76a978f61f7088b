import { Logger } from '@nestjs/common';
import type { CreditsService } from '../../credits/credits.service';
import type { Hold, IfShort } from '../../credits/credits.types';
import { HoldSettledException, InsufficientCreditsException } from '../../errors';
import { nextTurn } from '../../errors/next-turn';
import { messageOf } from '../../errors/show';
import type { WriteDetails } from '../../input/details';
import { mergeMetadata, parseMetadata, toMetadataJson } from '../../input/metadata';
import { type Amount, toUnits, withinLimit } from '../../money/amount';
import { formatUnits, min } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import { isHoldGone, retryOnLockTimeout } from './charge';
import { roundedUp, toFineAmount } from './fine-amount';

const logger = new Logger('Cashflow');

/** Counts what one call has used. `@Meter()` supplies it. */
export interface CreditMeter {
  /**
   * Adds to what the call is charged. Amounts are summed exactly, and the sum is rounded up to the
   * wallet's decimals. The metadata is merged into that of the charge.
   */
  add(amount: Amount, metadata?: object): void;
}

interface MeteredChargeDeps {
  /** Joins no transaction: the work has been done, whatever became of the request's. */
  readonly detached: CreditsService;
  readonly owner: Ref;
  readonly decimals: number;
  readonly note: WriteDetails;
  /** Undefined if the estimate was zero. */
  readonly hold: Hold | undefined;
  readonly ifShort: IfShort;
  /** The functions that a shutdown calls and waits for. */
  readonly lastWrites: Set<() => Promise<unknown>>;
  readonly onPayment: (payment: Promise<void>) => void;
}

/** The price of one call, which is known only once it is over. */
export class MeteredCharge implements CreditMeter {
  /** The exact sum, as a fine amount. */
  private used = 0n;
  /** The minor units that have been charged for it. */
  private charged = 0n;
  private hasRefused = false;
  private metadata: string | null;
  private hold: Hold | undefined;
  /** Set once the call is over. */
  private payments: Promise<unknown> | undefined;

  constructor(private readonly deps: MeteredChargeDeps) {
    this.hold = deps.hold;
    this.metadata = toMetadataJson(deps.note.metadata);
    deps.lastWrites.add(this.end);
  }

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

  /** Pays the sum so far, and frees the rest of the hold. It never fails. */
  readonly end = (): Promise<unknown> => this.payments ?? this.track(this.pay());

  private count(amount: Amount): void {
    const used = this.used + toFineAmount(amount, this.deps.decimals);
    withinLimit(roundedUp(used), 'sum');
    this.used = used;
    // Work can outlive its call, as after a timeout. Such late use gets a deduct of its own.
    if (this.payments) void this.track(this.payments.then(() => nextTurn()).then(() => this.pay()));
  }

  private track(payments: Promise<void>): Promise<void> {
    const { lastWrites, onPayment } = this.deps;
    onPayment(payments);
    lastWrites.add(this.end);
    this.payments = payments;
    void payments.then(() => this.payments === payments && lastWrites.delete(this.end));
    return payments;
  }

  private async pay(): Promise<void> {
    const { owner, decimals } = this.deps;
    const [units, hold] = [roundedUp(this.used) - this.charged, this.hold];
    [this.charged, this.hold] = [this.charged + units, undefined];
    try {
      await retryOnLockTimeout(() => this.charge(units, hold));
    } catch (error) {
      const what = `${formatUnits(units, decimals)} credits that ${String(owner)} used`;
      logger.error(`The ${what} were not all paid: ${messageOf(error)}`);
    }
  }

  /** If 'refuse' turns the sum down, the owner still pays up to the estimate. */
  private async charge(units: bigint, hold: Hold | undefined): Promise<void> {
    const { decimals, ifShort } = this.deps;
    try {
      await this.take(units, hold, ifShort);
    } catch (error) {
      if (hold && error instanceof InsufficientCreditsException) {
        await this.take(min(units, toUnits(hold.amount, decimals)), hold, 'partial');
      }
      throw error;
    }
  }

  private async take(units: bigint, hold: Hold | undefined, ifShort: IfShort): Promise<unknown> {
    const { owner, decimals, note } = this.deps;
    const credits = this.deps.detached.forFinishedWork();
    const amount = formatUnits(units, decimals);
    const metadata = this.metadata === null ? null : parseMetadata(this.metadata);
    const details = { ...note, metadata, ifShort };
    try {
      if (hold) return await credits.capture(owner, hold.id, { ...details, amount });
    } catch (error) {
      // The application may have released it, as when it frees all of an owner's holds.
      if (!isHoldGone(error) && !(error instanceof HoldSettledException)) throw error;
    }
    return units > 0n ? credits.deduct(owner, amount, details) : undefined;
  }
}
