import {
  AlreadyChargedException,
  ChargeInProgressException,
  IdempotencyConflictException,
} from '../../errors';
import { checkDetails, type WriteDetails } from '../../input/details';
import { toEpochMs } from '../../input/instant';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { newId } from '../../journal/model/ids';
import { byKey, byTransaction, type KeyLookup } from '../../journal/model/lookup';
import type { Operation } from '../../journal/operation';
import { traceCalls } from '../../telemetry/trace-calls';
import { type Credit, toCredit } from '../credit';
import type { Hold, IfShort } from '../credits.types';
import { requireFuture } from '../details';
import { dataOf } from '../grants/slices';
import { holdsOf, toHold } from '../holds/holds.feature';
import { settleHold } from '../holds/settle';
import { spend } from '../spend';
import type { WalletDraft, WalletScope } from '../wallet';
import { CreditCommand, lastOf, WalletCommand } from '../wallet-command';
import { isRunning } from './runs.feature';

/** What a run holds at its start. */
interface Start {
  readonly units: bigint;
  readonly expiresAt: Date;
  /** Its price is not known yet, so it needs something to spend even if it holds nothing. */
  readonly isEstimate: boolean;
  readonly note: WriteDetails;
}

/** What a charge pays. */
export interface Payment {
  readonly units: bigint;
  readonly ifShort: IfShort;
  readonly note: WriteDetails;
}

/** Runs an operation in the transaction of a service, if it has one. */
export interface Writer {
  write<Result>(operation: Operation<Result>): Promise<Result>;
}

const earlierPayments = new WeakMap<object, Credit>();

/** For an `AlreadyChargedException`: the entry that it names. */
export const earlierPaymentOf = (error: unknown): Credit | undefined =>
  earlierPayments.get(error as object);

/** Takes a key with a hold. A price of 0 gets a hold too, since its deadline frees the key after a crash. */
class StartRunCommand extends WalletCommand<Hold> {
  readonly otherKeys: readonly [KeyLookup];
  private readonly deadlineMs: number;

  constructor(
    scope: WalletScope,
    account: Account,
    key: string,
    private readonly start: Start,
  ) {
    // Only a command with a key of its own has its other keys checked without a read.
    super(scope, [account], checkDetails({ ...start.note, idempotencyKey: newId() }));
    this.otherKeys = [byKey(account, key)];
    this.deadlineMs = toEpochMs(start.expiresAt, 'expiresAt');
  }

  protected apply(own: WalletDraft): void {
    const { units, isEstimate } = this.start;
    const [key] = this.otherKeys;
    const deadlineMs = this.deadlineMs;
    const [earlier] = own.draft.find(this.account, key);
    if (earlier) throw this.refusalAfter(earlier, own.draft);
    if (isRunning(own.head, key.value)) throw new ChargeInProgressException();

    requireFuture(own.draft.nowMs, deadlineMs);
    if (isEstimate && units === 0n) spend(own, { amount: 1n });
    const { slices } = spend(own, { amount: units });
    own.post('hold', units, dataOf(slices, { deadlineMs, run: key.value }));
  }

  /** The key may also have gone to a write that pays for nothing, such as an add. */
  private refusalAfter({ transactionId }: Entry, draft: Draft): Error {
    const payment = draft
      .find(this.account, byTransaction(transactionId))
      .findLast(({ kind }) => kind === 'deduct' || kind === 'release');
    if (!payment) return new IdempotencyConflictException();
    const refusal = new AlreadyChargedException(payment.id);
    earlierPayments.set(refusal, toCredit(payment));
    return refusal;
  }

  isSameRequest(): boolean {
    return true;
  }

  result(entries: readonly Entry[]): Hold {
    const { id, amount, decimals } = lastOf(entries);
    return toHold({ id, amount, deadlineMs: this.deadlineMs }, decimals);
  }
}

/** Pays for a success and stores its key, in one write. If the hold is gone, it deducts, even 0. */
class PayRunCommand extends CreditCommand {
  constructor(
    scope: WalletScope,
    account: Account,
    idempotencyKey: string,
    private readonly holdId: string,
    private readonly payment: Payment,
  ) {
    super(scope, [account], { ...checkDetails(payment.note), idempotencyKey });
  }

  protected apply(own: WalletDraft): void {
    const { units: amount, ifShort } = this.payment;
    const hold = holdsOf(own.head).find(this.holdId);
    const spent = spend(own, { amount, ifShort, held: hold?.amount, isForFinishedWork: true });
    if (hold) return settleHold(own, hold, spent);
    const data = dataOf(spent.slices, { asked: spent.asked, request: this.holdId });
    own.post('deduct', spent.amount, data);
  }

  /** Only this very run may replay it. Another one has its own work to pay for. */
  isSameRequest(first: readonly Entry[]): boolean {
    return first.some(({ data, targetId }) => (data?.request ?? targetId) === this.holdId);
  }
}

/**
 * The hold and the capture of a charge with an idempotency key. The hold has the key while the work
 * runs, and only the payment of a success stores it for good.
 */
export class KeyedRun {
  constructor(
    readonly scope: WalletScope,
    private readonly account: Account,
    private readonly key: string,
  ) {}

  hold(writer: Writer, start: Start): Promise<Hold> {
    return writer.write(new StartRunCommand(this.scope, this.account, this.key, start));
  }

  /** Undefined, with nothing paid, if another run has succeeded first. It is safe to repeat. */
  async capture(writer: Writer, holdId: string, payment: Payment): Promise<Credit | undefined> {
    const { scope, account, key } = this;
    try {
      return await writer.write(new PayRunCommand(scope, account, key, holdId, payment));
    } catch (error) {
      if (error instanceof IdempotencyConflictException) return undefined;
      throw error;
    }
  }
}

traceCalls(KeyedRun, 'credits', ['hold', 'capture'], ({ scope }) => scope.wallet.name);
