import { Logger } from '@nestjs/common';
import type { Credit } from '../../credits/credit';
import type { CreditsService } from '../../credits/credits.service';
import type { Hold } from '../../credits/credits.types';
import type { WriteDetails } from '../../input/details';
import { DESPITE_FREEZE } from '../../credits/details';
import { CreditNotFoundException, HoldSettledException } from '../../errors';
import { messageOf } from '../../errors/show';
import { newId } from '../../journal/model/ids';
import type { Amount } from '../../money/amount';
import type { Ref } from '../../owners/ref';
import { isGone, patiently } from './paying';

/** A hold with less time left might lapse before its capture is stored. */
const CAPTURE_MARGIN_MS = 1000;

const logger = new Logger('Cashflow');

export interface ChargeParts {
  /** Joins the request's transaction, if there is one. */
  credits: CreditsService;
  /** Joins no transaction. */
  detached: CreditsService;
  owner: Ref;
  amount: Amount;
  note: WriteDetails;
  hold: Hold;
  nowMs(): number;
  /** Whether the hold is part of a transaction of the application's, and what state that is in. */
  transaction(): 'none' | 'open' | 'ended';
  /** The wallet's charges that were delivered, and are not yet safe from a rollback. */
  arrears: { add(charge: Charge): void; delete(charge: Charge): void };
}

/** The price of one call, from its hold to its payment. It decides nothing about when to pay. */
export class Charge {
  /** Lets a deduct in place of the capture be repeated. A client must not be able to guess it. */
  private readonly idempotencyKey = newId();
  private taking: Promise<void> | undefined;
  private releasing: Promise<unknown> | undefined;
  private payment: Credit | undefined;
  private state: 'held' | 'tried' | 'paid' = 'held';
  private isInArrears = false;

  constructor(private readonly parts: ChargeParts) {}

  private get isPaid(): boolean {
    return this.state === 'paid';
  }

  /** Whether an answer may go now, because nobody else can spend its price before it is taken. */
  get isCovered(): boolean {
    const { hold } = this.parts;
    if (this.isPaid) return true;
    if (this.releasing) return false;
    const transaction = this.parts.transaction();
    if (transaction !== 'none') return transaction === 'open';
    return hold.expiresAt.getTime() - this.parts.nowMs() >= CAPTURE_MARGIN_MS;
  }

  /** Pays, once. After a failure it can be called again. */
  take(): Promise<void> {
    return (this.taking ??= this.pay(this.parts.credits).then(
      () => void (this.state = 'paid'),
      (error: unknown) => {
        this.state = 'tried';
        this.taking = undefined;
        throw error;
      },
    ));
  }

  /** Called as the answer begins to go. It holds nothing up. */
  noteDelivery(): void {
    if (this.parts.transaction() === 'open') {
      // No write now: the handler may be streaming rows over the transaction's connection.
      this.isInArrears = true;
      this.parts.arrears.add(this);
    } else {
      this.take().catch(() => undefined); // `collect` tries again, and reports.
    }
  }

  /** Makes sure of the payment, whether or not the request's transaction has committed. */
  async collect(): Promise<void> {
    await this.taking?.catch(() => undefined);
    if (this.isPaid && !this.isInArrears) return;
    await patiently(() => this.pay(this.parts.detached)).catch((error) =>
      logger.error(`The call of hold ${this.parts.hold.id} was not paid: ${messageOf(error)}`),
    );
    this.parts.arrears.delete(this);
  }

  /** Captures the hold, or deducts if it is gone. However often it runs, it pays once. */
  async pay(credits: CreditsService): Promise<void> {
    const { owner, amount, note, hold } = this.parts;
    // It stands in for the capture, which a freeze would not refuse either.
    const details = { ...note, idempotencyKey: this.idempotencyKey, [DESPITE_FREEZE]: true };
    const deduct = (): Promise<Credit> => credits.deduct(owner, amount, details);
    const wasReleased = (await this.releasing) !== undefined;
    this.payment = wasReleased
      ? await deduct()
      : await credits.capture(owner, hold.id, note).catch((error: unknown) => {
          if (isGone(error)) return deduct();
          const mayBeOurs = this.state !== 'held' || this.isInArrears;
          if (mayBeOurs && error instanceof HoldSettledException) return this.payment;
          throw error;
        });
  }

  /** Ends the hold, unless it is paid. It never fails. */
  async release(): Promise<void> {
    const { credits, owner, note, hold } = this.parts;
    if (this.taking) await this.taking.catch(() => undefined);
    if (this.isPaid) return;
    await (this.releasing ??= credits.release(owner, hold.id, note).catch((error) => {
      if (isGone(error)) return;
      // The client should hear the handler's error, and the deadline frees the credit anyway.
      logger.error(
        `Hold ${hold.id} stays until its deadline, as it could not be released: ${messageOf(error)}`,
      );
    }));
  }

  /** Gives back a payment, if there was one. It never fails. */
  async refund(): Promise<void> {
    const { detached, owner, note } = this.parts;
    const id = this.payment?.id;
    if (id === undefined) return;
    await patiently(() => detached.refund(owner, id, note)).catch((error) => {
      if (error instanceof CreditNotFoundException) return; // It was rolled back.
      logger.error(`The failed call of entry ${id} was not refunded: ${messageOf(error)}`);
    });
  }
}
