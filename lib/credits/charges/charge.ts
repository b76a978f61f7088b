import { clearInterval, setInterval } from 'node:timers';
import { Logger } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import {
  HoldExpiredException,
  HoldNotFoundException,
  HoldSettledException,
  LedgerUnavailableException,
  LockTimeoutException,
} from '../../errors';
import { messageOf } from '../../errors/show';
import type { WriteDetails } from '../../input/details';
import { formatUnits } from '../../money/decimal';
import type { Owner, Ref } from '../../owners/ref';
import type { Credit } from '../credit';
import type { CreditWrites } from '../credit-writes';
import type { Hold, IfShort } from '../credits.types';
import type { KeyedRun, Payment, Writer } from './keyed-run';

/** A request's transaction keeps the wallet locked for as long as its handler runs. */
const MAX_LOCK_WAITS = 100;
/** A hold is extended only near its deadline, so that most charges never write for it. */
const EXTEND_WITHIN_MS = 60_000;
const TRIES_TO_EXTEND = 3;

export const logger = new Logger('Cashflow');

/** What a charge needs of `CreditsService`. */
export interface ChargedWallet
  extends
    Writer,
    Pick<CreditWrites, 'hold' | 'extendHold' | 'capture' | 'release' | 'deduct' | 'refund'> {
  using(manager: EntityManager): ChargedWallet;
  forFinishedWork(): ChargedWallet;
  requireSomethingToSpend(owner: Owner, actor?: Owner | null): Promise<void>;
}

/** All that a charge is asked for, apart from its price. */
export interface ChargeTerms {
  readonly owner: Ref;
  /** The description, the metadata and the actor of its entries. */
  readonly note: WriteDetails;
  readonly key: string | undefined;
  readonly ifShort: IfShort;
  readonly holdForMs: number | undefined;
  /** Whether its payment joins the caller's transaction, as its hold does. */
  readonly paysInTransaction: boolean;
  /** While this says so, its hold is left to lapse. */
  readonly isAbandoned?: (() => boolean) | undefined;
}

/** Whether a hold is part of a transaction of the application's, and what state that is in. */
export type TransactionState = 'none' | 'open' | 'ended';

export interface ChargeDeps extends ChargeTerms {
  /** Joins the caller's transaction, if there is one. */
  readonly credits: ChargedWallet;
  /** Joins no transaction. */
  readonly detached: ChargedWallet;
  readonly decimals: number;
  /** What was held, in minor units. */
  readonly units: bigint;
  /** Undefined for an estimate of 0 without a key. */
  readonly hold: Hold | undefined;
  readonly holdForMs: number;
  readonly run: KeyedRun | undefined;
  /** The charges of the ledger whose work goes on. */
  readonly running: Set<Charge>;
  nowMs(): number;
  transaction(): TransactionState;
}

export const shutdownError = (): Error =>
  new LedgerUnavailableException(new Error('the application has shut down'));

/** One run of some work, from its hold to its payment. It keeps the hold open meanwhile. */
export abstract class Charge<Deps extends ChargeDeps = ChargeDeps> {
  protected deadlineMs: number;
  /** Set once the hold is known to be over, so that only a deduct can pay. */
  protected isHoldOver = false;
  private readonly timer: NodeJS.Timeout | undefined;
  private readonly shutdown = new AbortController();
  private isExtending = false;

  constructor(protected readonly deps: Deps) {
    const { hold, holdForMs, running } = deps;
    this.deadlineMs = hold?.expiresAt.getTime() ?? Infinity;
    running.add(this);
    if (!hold) return;
    const marginMs = Math.min(holdForMs / 2, EXTEND_WITHIN_MS);
    const tick = (): void => void this.extend(hold, marginMs);
    this.timer = setInterval(tick, marginMs / TRIES_TO_EXTEND).unref();
  }

  /** Aborts when the ledger shuts down. */
  get signal(): AbortSignal {
    return this.shutdown.signal;
  }

  /** Ends it as a failure, since nothing can be written later. It never fails. */
  async shutDown(): Promise<void> {
    // It ends with its transaction, whose lock a write of its own would wait for.
    if (this.deps.paysInTransaction && this.deps.transaction() === 'open') return;
    this.shutdown.abort(shutdownError());
    await this.fail(this.deps.detached);
  }

  /** Ends it after its work has failed. It never fails itself. */
  abstract fail(credits: ChargedWallet): Promise<void>;

  /** Ends it after its work has succeeded, and throws if that could not be paid. */
  abstract succeed(credits: ChargedWallet): Promise<void>;

  /** Whether a deduct is to pay after a capture has found the hold settled. If not, it is paid. */
  protected abstract isOwedAfter(refusal: HoldSettledException): boolean;

  protected stopRunning(): void {
    clearInterval(this.timer);
    this.deps.running.delete(this);
  }

  /**
   * Captures the hold, or deducts if it is gone.
   * @param idempotencyKey For that deduct.
   */
  protected async pay(
    credits: ChargedWallet,
    payment: Payment & { isSuccess: boolean; idempotencyKey?: string },
  ): Promise<Credit | undefined> {
    const { owner, decimals, hold, run } = this.deps;
    const { units, ifShort, note, isSuccess, idempotencyKey } = payment;
    const amount = formatUnits(units, decimals);
    this.stopRunning();
    const first = isSuccess && hold && (await run?.capture(credits, hold.id, payment));
    if (first) return first;
    try {
      if (hold && !this.isHoldOver)
        return await credits.capture(owner, hold.id, { ...note, amount, ifShort });
    } catch (error) {
      const isSettled = error instanceof HoldSettledException;
      if (!isSettled && !isHoldGone(error)) throw error;
      if (isSettled && !this.isOwedAfter(error)) return undefined;
      this.isHoldOver = true;
    }
    if (units === 0n) return undefined;
    // It stands in for the capture, which a freeze would not refuse either.
    return credits.forFinishedWork().deduct(owner, amount, { ...note, ifShort, idempotencyKey });
  }

  private async extend({ id }: Hold, marginMs: number): Promise<void> {
    const { detached, owner, holdForMs } = this.deps;
    if (this.isExtending || this.deps.isAbandoned?.()) return;
    this.isExtending = true;
    try {
      const nowMs = this.deps.nowMs();
      // While a transaction has the wallet locked, nobody else can spend what a lapse returns.
      if (this.deadlineMs - nowMs > marginMs || this.deps.transaction() === 'open') return;
      const hold = await detached.extendHold(owner, id, { expiresAt: new Date(nowMs + holdForMs) });
      this.deadlineMs = hold.expiresAt.getTime();
    } catch (error) {
      if (isHoldGone(error) || error instanceof HoldSettledException) clearInterval(this.timer);
      else logger.warn(`Hold ${id} could not be extended: ${messageOf(error)}`);
    } finally {
      this.isExtending = false;
    }
  }
}

/** Whether the error says that the hold has expired, or was rolled back. */
export function isHoldGone(error: unknown): boolean {
  return error instanceof HoldExpiredException || error instanceof HoldNotFoundException;
}

export async function retryOnLockTimeout(write: () => Promise<unknown>): Promise<void> {
  for (let waits = 1; ; waits += 1) {
    try {
      return void (await write());
    } catch (error) {
      if (waits >= MAX_LOCK_WAITS || !(error instanceof LockTimeoutException)) throw error;
    }
  }
}
