import { Logger } from '@nestjs/common';
import type { Credit } from '../../credits/credit';
import type { CreditsService } from '../../credits/credits.service';
import type { Hold } from '../../credits/credits.types';
import {
  CreditNotFoundException,
  HoldExpiredException,
  HoldNotFoundException,
  HoldSettledException,
  LockTimeoutException,
} from '../../errors';
import { messageOf } from '../../errors/show';
import type { WriteDetails } from '../../input/details';
import { newId } from '../../journal/model/ids';
import type { Amount } from '../../money/amount';
import type { Ref } from '../../owners/ref';

/** A hold with less time left might lapse before its capture is stored. */
const CAPTURE_MARGIN_MS = 1000;
/** A request's transaction keeps the wallet locked for as long as its handler runs. */
const MAX_LOCK_WAITS = 100;

const logger = new Logger('Cashflow');

/**
 * The charges of a ledger whose answers were delivered inside a transaction, by account. A rollback
 * would undo their payment, so they stay here until it is certain.
 */
export class Arrears {
  private readonly byAccount = new Map<string, Set<Charge>>();

  of(accountId: string): Charge[] {
    return [...(this.byAccount.get(accountId) ?? [])];
  }

  add(accountId: string, charge: Charge): void {
    this.byAccount.set(accountId, new Set(this.byAccount.get(accountId)).add(charge));
  }

  delete(accountId: string, charge: Charge): void {
    const charges = this.byAccount.get(accountId);
    if (charges?.delete(charge) && charges.size === 0) this.byAccount.delete(accountId);
  }
}

export interface ChargeDeps {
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
  accountId: string;
  arrears: Arrears;
}

/** The fixed price of one call, from its hold to its payment. Its user decides when to pay. */
export class Charge {
  /** Makes the deduct that replaces a capture safe to repeat. A client must not be able to guess it. */
  private readonly idempotencyKey = newId();
  private taking: Promise<void> | undefined;
  private releasing: Promise<unknown> | undefined;
  private payment: Credit | undefined;
  private state: 'held' | 'tried' | 'paid' = 'held';
  private isInArrears = false;

  constructor(private readonly deps: ChargeDeps) {}

  private get isPaid(): boolean {
    return this.state === 'paid';
  }

  /** Whether an answer may go now, because nobody else can spend its price before it is taken. */
  get isCovered(): boolean {
    const { hold } = this.deps;
    if (this.isPaid) return true;
    if (this.releasing) return false;
    const transaction = this.deps.transaction();
    if (transaction !== 'none') return transaction === 'open';
    return hold.expiresAt.getTime() - this.deps.nowMs() >= CAPTURE_MARGIN_MS;
  }

  /**
   * Pays the wallet's arrears, or releases this hold and throws. A call that waited for the wallet
   * gets it straight after a rollback, and would otherwise spend the credit of a delivered answer.
   */
  async payArrears(): Promise<void> {
    const { arrears, accountId, credits } = this.deps;
    try {
      for (const earlier of arrears.of(accountId)) await earlier.pay(credits);
    } catch (error) {
      await this.release();
      throw error;
    }
  }

  /** Pays, once. After a failure it can be called again. */
  take(): Promise<void> {
    return (this.taking ??= this.pay(this.deps.credits).then(
      () => void (this.state = 'paid'),
      (error: unknown) => {
        this.state = 'tried';
        this.taking = undefined;
        throw error;
      },
    ));
  }

  /** Call it as the answer begins to go out. It does not wait for the payment. */
  noteDelivery(): void {
    if (this.deps.transaction() === 'open') {
      // No write now: the handler may be streaming rows over the transaction's connection.
      this.isInArrears = true;
      this.deps.arrears.add(this.deps.accountId, this);
    } else {
      this.take().catch(() => undefined); // `collect` tries again, and reports.
    }
  }

  /** Makes sure of the payment, whether or not the request's transaction has committed. */
  async collect(): Promise<void> {
    await this.taking?.catch(() => undefined);
    if (this.isPaid && !this.isInArrears) return;
    await retryOnLockTimeout(() => this.pay(this.deps.detached)).catch((error) =>
      logger.error(`The call of hold ${this.deps.hold.id} was not paid: ${messageOf(error)}`),
    );
    this.deps.arrears.delete(this.deps.accountId, this);
  }

  /** Captures the hold, or deducts if it is gone. However often it runs, it pays once. */
  private async pay(credits: CreditsService): Promise<void> {
    const { owner, amount, note, hold } = this.deps;
    // It stands in for the capture, which a freeze would not refuse either.
    const details = { ...note, idempotencyKey: this.idempotencyKey };
    const deduct = (): Promise<Credit> => credits.forFinishedWork().deduct(owner, amount, details);
    const wasReleased = (await this.releasing) !== undefined;
    this.payment = wasReleased
      ? await deduct()
      : await credits.capture(owner, hold.id, note).catch((error: unknown) => {
          if (isHoldGone(error)) return deduct();
          const mayBeOurs = this.state !== 'held' || this.isInArrears;
          if (mayBeOurs && error instanceof HoldSettledException) return this.payment;
          throw error;
        });
  }

  /** Ends the hold, unless it is paid. It never fails. */
  async release(): Promise<void> {
    const { credits, owner, note, hold } = this.deps;
    if (this.taking) await this.taking.catch(() => undefined);
    if (this.isPaid) return;
    await (this.releasing ??= credits.release(owner, hold.id, note).catch((error) => {
      if (isHoldGone(error)) return;
      // The client should hear the handler's error, and the deadline frees the credit anyway.
      logger.error(
        `Hold ${hold.id} stays until its deadline, as it could not be released: ${messageOf(error)}`,
      );
    }));
  }

  /** Gives back a payment, if there was one. It never fails. */
  async refund(): Promise<void> {
    const { detached, owner, note } = this.deps;
    const id = this.payment?.id;
    if (id === undefined) return;
    await retryOnLockTimeout(() => detached.refund(owner, id, note)).catch((error) => {
      if (error instanceof CreditNotFoundException) return; // It was rolled back.
      logger.error(`The failed call of entry ${id} was not refunded: ${messageOf(error)}`);
    });
  }
}

/** Whether the error says that the hold has expired, or was rolled back. */
export function isHoldGone(error: unknown): boolean {
  return error instanceof HoldExpiredException || error instanceof HoldNotFoundException;
}

export async function retryOnLockTimeout(write: () => Promise<unknown>): Promise<unknown> {
  for (let waits = 1; ; waits += 1) {
    try {
      return await write();
    } catch (error) {
      if (waits >= MAX_LOCK_WAITS || !(error instanceof LockTimeoutException)) throw error;
    }
  }
}
