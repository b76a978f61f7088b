import { setImmediate as nextTurn } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import type { CreditsService } from '../../credits/credits.service';
import type { Hold, IfShort } from '../../credits/credits.types';
import type { WriteDetails } from '../../input/details';
import { DESPITE_FREEZE } from '../../credits/details';
import { HoldSettledException, InsufficientCreditsException } from '../../errors';
import { messageOf } from '../../errors/show';
import { parseMetadata, toMetadataJson } from '../../input/metadata';
import { type Amount, toUnits, withinLimit } from '../../money/amount';
import { formatUnits, min } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import type { CreditMeter } from './meter';
import { isGone, patiently } from './paying';

const logger = new Logger('Cashflow');

export interface MeteredParts {
  /** Joins no transaction: the work has been done, whatever became of the request's. */
  readonly detached: CreditsService;
  readonly owner: Ref;
  readonly decimals: number;
  readonly note: WriteDetails;
  /** Undefined if the estimate was zero. */
  readonly hold: Hold | undefined;
  readonly ifShort: IfShort;
  /** What a shutdown calls and waits for. */
  readonly lastWrites: Set<() => Promise<unknown>>;
}

/** The price of one call, which is known only once it is over. */
export class MeteredCharge implements CreditMeter {
  private unpaid = 0n;
  private metadata: string | null;
  private hold: Hold | undefined;
  /** Set once the call is over. */
  private payments: Promise<unknown> | undefined;

  constructor(private readonly parts: MeteredParts) {
    this.hold = parts.hold;
    this.metadata = toMetadataJson(parts.note.metadata);
    parts.lastWrites.add(this.end);
  }

  add(amount: Amount, metadata?: object): void {
    // The use counts even if its metadata is refused.
    this.unpaid = withinLimit(this.unpaid + toUnits(amount, this.parts.decimals), 'sum');
    // Work can outlive its call, as behind a timeout. It gets a deduct of its own.
    if (this.payments) void this.track(this.payments.then(() => nextTurn()).then(() => this.pay()));
    if (metadata === undefined) return;
    const added = parseMetadata(toMetadataJson(metadata));
    this.metadata = toMetadataJson({ ...parseMetadata(this.metadata), ...added });
  }

  /** Pays the sum so far, and frees the rest of the hold. It never fails. */
  readonly end = (): Promise<unknown> => this.payments ?? this.track(this.pay());

  private track(payments: Promise<void>): Promise<void> {
    const { lastWrites } = this.parts;
    lastWrites.add(this.end);
    this.payments = payments;
    void payments.then(() => this.payments === payments && lastWrites.delete(this.end));
    return payments;
  }

  private async pay(): Promise<void> {
    const { owner, decimals } = this.parts;
    const [units, hold] = [this.unpaid, this.hold];
    [this.unpaid, this.hold] = [0n, undefined];
    try {
      await patiently(() => this.charge(units, hold));
    } catch (error) {
      const what = `${formatUnits(units, decimals)} credits that ${String(owner)} used`;
      logger.error(`The ${what} were not all paid: ${messageOf(error)}`);
    }
  }

  /** 'refuse' keeps the owner from paying more than the estimate, not from paying at all. */
  private async charge(units: bigint, hold: Hold | undefined): Promise<void> {
    const { decimals, ifShort } = this.parts;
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
    const { detached, owner, decimals, note } = this.parts;
    const amount = formatUnits(units, decimals);
    const metadata = this.metadata === null ? null : parseMetadata(this.metadata);
    const details = { ...note, metadata, ifShort, [DESPITE_FREEZE]: true };
    try {
      if (hold) return await detached.capture(owner, hold.id, { ...details, amount });
    } catch (error) {
      // The application may have released it, as when it frees all of an owner's holds.
      if (!isGone(error) && !(error instanceof HoldSettledException)) throw error;
    }
    return units > 0n ? detached.deduct(owner, amount, details) : undefined;
  }
}
