import {
  CashflowException,
  CreditNotFoundException,
  type HoldSettledException,
} from '../../errors';
import { messageOf } from '../../errors/show';
import { newId } from '../../journal/model/ids';
import type { Credit } from '../credit';
import type { Hold } from '../credits.types';
import {
  Charge,
  type ChargeDeps,
  type ChargedWallet,
  isHoldGone,
  logger,
  retryOnLockTimeout,
} from './charge';

/** A hold with less time left might lapse before its capture is stored. */
const CAPTURE_MARGIN_MS = 1000;

export interface FixedChargeDeps extends ChargeDeps {
  readonly hold: Hold;
  readonly accountId: string;
  /**
   * The charges of the ledger whose answers were delivered inside a transaction, by account. A
   * rollback would undo their payment, so they stay here until it is certain.
   */
  readonly arrears: Map<string, Set<FixedCharge>>;
}

/** A price that is known before the work. Its user decides when to pay. */
export class FixedCharge extends Charge<FixedChargeDeps> {
  /** Makes the deduct that replaces a capture safe to repeat. A client must not be able to guess it. */
  private readonly idempotencyKey = newId();
  private taking: Promise<void> | undefined;
  private releasing: Promise<unknown> | undefined;
  private payment: Credit | undefined;
  private state: 'held' | 'in doubt' | 'paid' = 'held';
  private isInArrears = false;

  private get isPaid(): boolean {
    return this.state === 'paid';
  }

  /** Whether an answer may go now, because nobody else can spend its price before it is taken. */
  get isCovered(): boolean {
    if (this.isPaid) return true;
    if (this.releasing) return false;
    const transaction = this.deps.transaction();
    if (transaction !== 'none') return transaction === 'open';
    return this.deadlineMs - this.deps.nowMs() >= CAPTURE_MARGIN_MS;
  }

  /**
   * Pays the wallet's arrears, or releases this hold and throws. A call that waited for the wallet
   * gets it straight after a rollback, and would otherwise spend the credit of a delivered answer.
   */
  async payArrears(): Promise<void> {
    const { arrears, accountId, credits } = this.deps;
    try {
      for (const earlier of [...(arrears.get(accountId) ?? [])]) await earlier.payOnce(credits);
    } catch (error) {
      await this.fail();
      throw error;
    }
  }

  succeed(credits: ChargedWallet): Promise<void> {
    return retryOnLockTimeout(() => this.take(credits));
  }

  /** Pays, once. After a failure it can be called again. */
  take(credits = this.deps.credits): Promise<void> {
    return (this.taking ??= this.payOnce(credits).then(
      () => void (this.state = 'paid'),
      (error: unknown) => {
        const hasWrittenNothing = error instanceof CashflowException && error.getStatus() !== 500;
        if (!hasWrittenNothing) this.state = 'in doubt';
        this.taking = undefined;
        throw error;
      },
    ));
  }

  /** Call it as the answer begins to go out. It does not wait for the payment. */
  noteDelivery(): void {
    const { arrears, accountId } = this.deps;
    if (this.deps.transaction() === 'open') {
      // No write now: the handler may be streaming rows over the transaction's connection.
      this.isInArrears = true;
      arrears.set(accountId, (arrears.get(accountId) ?? new Set<FixedCharge>()).add(this));
    } else {
      this.take().catch(() => undefined); // `collect` tries again, and reports.
    }
  }

  /** Makes sure of the payment, whether or not the request's transaction has committed. */
  async collect(): Promise<void> {
    const { arrears, accountId, detached, hold } = this.deps;
    await this.taking?.catch(() => undefined);
    if (this.isPaid && !this.isInArrears) return;
    await retryOnLockTimeout(() => this.payOnce(detached)).catch((error) =>
      logger.error(`The call of hold ${hold.id} was not paid: ${messageOf(error)}`),
    );
    const others = arrears.get(accountId);
    if (others?.delete(this) && others.size === 0) arrears.delete(accountId);
  }

  /** However often it runs, it pays once. */
  private async payOnce(credits: ChargedWallet): Promise<void> {
    const [{ units, ifShort, note }, { idempotencyKey }] = [this.deps, this];
    if ((await this.releasing) !== undefined) this.isHoldOver = true;
    const payment = { units, ifShort, note, idempotencyKey, isSuccess: true };
    this.payment = (await this.pay(credits, payment)) ?? this.payment;
  }

  /** An earlier try may have captured it. Otherwise the application has released it. */
  protected isOwedAfter(refusal: HoldSettledException): boolean {
    if (this.state !== 'held' || this.isInArrears) return false;
    if (this.deps.ifShort === 'refuse') throw refusal;
    return true;
  }

  /** Releases the hold, unless it is paid. */
  async fail(credits = this.deps.credits): Promise<void> {
    const { owner, note, hold } = this.deps;
    this.stopRunning();
    if (this.taking) await this.taking.catch(() => undefined);
    if (this.isPaid) return;
    await (this.releasing ??= credits.release(owner, hold.id, note).catch((error) => {
      if (isHoldGone(error)) return;
      // The caller should hear the work's error, and the deadline frees the credit anyway.
      logger.error(
        `Hold ${hold.id} stays until its deadline, as it could not be released: ${messageOf(error)}`,
      );
    }));
  }

  /**
   * Gives back a payment, if there was one. It never fails. Under a key the payment stands, since a
   * repeat is told that the work is paid for, and may be given its result.
   */
  async refund(): Promise<void> {
    const { detached, owner, note, run } = this.deps;
    const id = this.payment?.id;
    if (id === undefined || run) return;
    await retryOnLockTimeout(() => detached.refund(owner, id, note)).catch((error) => {
      if (error instanceof CreditNotFoundException) return; // It was rolled back.
      logger.error(`The failed call of entry ${id} was not refunded: ${messageOf(error)}`);
    });
  }
}
