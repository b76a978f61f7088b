import type { EntityManager } from 'typeorm';
import { NoSurplus } from '../errors/arguments';
import { type Details, DETAILS_ADVICE } from '../input/details';
import type { Journal } from '../journal/journal';
import type { Operation } from '../journal/operation';
import type { Amount } from '../money/amount';
import type { Owner } from '../owners/ref';
import { CancelAllowanceCommand, SetAllowanceCommand } from './allowances/allowance.commands';
import type { AllowanceOptions, CancelAllowanceOptions } from './allowances/allowance.types';
import { SetControlsCommand } from './controls/controls.command';
import type { Credit } from './credit';
import type {
  Allowance,
  Controls,
  ControlsOptions,
  ExpiredDetails,
  ExtendHoldOptions,
  GrantDetails,
  Hold,
  HoldDetails,
  PaidDetails,
  PartDetails,
  ShortDetails,
  TransferResult,
} from './credits.types';
import {
  CaptureCommand,
  ExtendHoldCommand,
  HoldCommand,
  ReleaseCommand,
} from './holds/hold.commands';
import { RemoveLimitCommand, SetLimitCommand } from './limits/limit.commands';
import type { RemoveLimitOptions, SetLimitOptions, SpendingLimit } from './limits/limit.types';
import { AddCommand, DeductCommand, TransferCommand } from './movement.commands';
import { RefundCommand } from './reversals/refund.command';
import { ReverseOperation, ReverseUpToOperation } from './reversals/reverse.command';
import { UndoReversalOperation } from './reversals/undo-reversal.command';
import type { WalletScope } from './wallet';

/**
 * @internal The operation behind each write. The service runs one, and a post runs a list of them.
 * A step counts the constructor's parameters to refuse surplus arguments, so none may have a default.
 */
export const OPERATIONS: {
  readonly [Name in keyof CreditWrites]: new (
    scope: WalletScope,
    ...args: Parameters<CreditWrites[Name]>
  ) => Operation<Awaited<ReturnType<CreditWrites[Name]>>>;
} = {
  add: AddCommand,
  deduct: DeductCommand,
  transfer: TransferCommand,
  hold: HoldCommand,
  extendHold: ExtendHoldCommand,
  capture: CaptureCommand,
  release: ReleaseCommand,
  refund: RefundCommand,
  reverse: ReverseOperation,
  reverseUpTo: ReverseUpToOperation,
  undoReversal: UndoReversalOperation,
  setAllowance: SetAllowanceCommand,
  cancelAllowance: CancelAllowanceCommand,
  setControls: SetControlsCommand,
  setLimit: SetLimitCommand,
  removeLimit: RemoveLimitCommand,
};

/** The writes of `CreditsService`. Every method of this class is also a step of a post. */
export class CreditWrites {
  /** @internal */
  constructor(
    /** @internal */ protected readonly journal: Journal,
    /** @internal */ protected readonly scope: WalletScope,
    /** @internal */ protected readonly manager: EntityManager | undefined,
  ) {}

  /** Adds credit. With `expiresAt`, `priority` or `paid`, it is a grant. */
  @NoSurplus(DETAILS_ADVICE)
  async add(
    owner: Owner,
    amount: Amount,
    details?: Details<GrantDetails & PaidDetails>,
  ): Promise<Credit> {
    return this.run(new OPERATIONS.add(this.scope, owner, amount, details));
  }

  /** Spends credit. If that is short, it throws `InsufficientCreditsException` by default. */
  @NoSurplus(DETAILS_ADVICE)
  async deduct(owner: Owner, amount: Amount, details?: Details<ShortDetails>): Promise<Credit> {
    return this.run(new OPERATIONS.deduct(this.scope, owner, amount, details));
  }

  /**
   * Moves credit between two owners. Credit that expires still does so for the recipient. A
   * transfer to oneself needs the funds, and leaves the balance as it is.
   */
  @NoSurplus(DETAILS_ADVICE)
  async transfer(
    sender: Owner,
    recipient: Owner,
    amount: Amount,
    details?: Details,
  ): Promise<TransferResult> {
    return this.run(new OPERATIONS.transfer(this.scope, sender, recipient, amount, details));
  }

  /** Takes credit out of the balance until it is captured or released, or its deadline comes. */
  @NoSurplus(DETAILS_ADVICE)
  async hold(owner: Owner, amount: Amount, details?: Details<HoldDetails>): Promise<Hold> {
    return this.run(new OPERATIONS.hold(this.scope, owner, amount, details));
  }

  /** Gives an open hold a later deadline, also in a frozen wallet. An earlier one changes nothing. */
  @NoSurplus(DETAILS_ADVICE)
  async extendHold(owner: Owner, holdId: string, options: ExtendHoldOptions): Promise<Hold> {
    return this.run(new OPERATIONS.extendHold(this.scope, owner, holdId, options));
  }

  /** Settles a hold by spending `amount`, and returns that deduct, or the release if it is zero. */
  @NoSurplus(DETAILS_ADVICE)
  async capture(
    owner: Owner,
    holdId: string,
    details?: Details<PartDetails & ShortDetails & ExpiredDetails>,
  ): Promise<Credit> {
    return this.run(new OPERATIONS.capture(this.scope, owner, holdId, details));
  }

  /** Settles a hold by giving all of it back. */
  @NoSurplus(DETAILS_ADVICE)
  async release(owner: Owner, holdId: string, details?: Details): Promise<Credit> {
    return this.run(new OPERATIONS.release(this.scope, owner, holdId, details));
  }

  /** Returns `amount` of a deduct, or all that is left of it, to the grants that it came from. */
  @NoSurplus(DETAILS_ADVICE)
  async refund(owner: Owner, creditId: string, details?: Details<PartDetails>): Promise<Credit> {
    return this.run(new OPERATIONS.refund(this.scope, owner, creditId, details));
  }

  /**
   * Takes back an add or a received transfer, named by its `id` or its `transactionId`. It reads that
   * entry before it takes its turn, so await it before a call that must come after it.
   *
   * `ifShort: 'partial'` also takes what is on hold, as a debt that the release repays unless other
   * credit arrives first.
   */
  @NoSurplus(DETAILS_ADVICE)
  async reverse(
    owner: Owner,
    id: string,
    details?: Details<PartDetails & ShortDetails>,
  ): Promise<Credit> {
    return this.run(new OPERATIONS.reverse(this.scope, owner, id, details));
  }

  /**
   * For a provider that reports a running total. It reverses `total` less what has been reversed or
   * has expired of the entry, and gives null if that is nothing.
   */
  @NoSurplus(DETAILS_ADVICE)
  async reverseUpTo(
    owner: Owner,
    id: string,
    total: Amount,
    details?: Details<ShortDetails>,
  ): Promise<Credit | null> {
    return this.run(new OPERATIONS.reverseUpTo(this.scope, owner, id, total, details));
  }

  /** Gives back `amount` of what the reversal of an add took, or all that is left of it. */
  @NoSurplus(DETAILS_ADVICE)
  async undoReversal(
    owner: Owner,
    reversalId: string,
    details?: Details<PartDetails>,
  ): Promise<Credit> {
    return this.run(new OPERATIONS.undoReversal(this.scope, owner, reversalId, details));
  }

  /** Starts or changes credit that is given again each period. It is safe to repeat. */
  @NoSurplus(DETAILS_ADVICE)
  async setAllowance(owner: Owner, options: AllowanceOptions): Promise<Allowance> {
    return this.run(new OPERATIONS.setAllowance(this.scope, owner, options));
  }

  /** Ends an allowance, by default at its next renewal. Null if the owner has none by that name. */
  @NoSurplus(DETAILS_ADVICE)
  async cancelAllowance(owner: Owner, options?: CancelAllowanceOptions): Promise<Allowance | null> {
    return this.run(new OPERATIONS.cancelAllowance(this.scope, owner, options));
  }

  /** Changes the controls that are named, and returns all of them. */
  @NoSurplus(DETAILS_ADVICE)
  async setControls(owner: Owner, options: ControlsOptions): Promise<Controls> {
    return this.run(new OPERATIONS.setControls(this.scope, owner, options));
  }

  /** Sets or changes the most that the wallet, or an actor in it, can spend in a period. It is safe to repeat. */
  @NoSurplus(DETAILS_ADVICE)
  async setLimit(owner: Owner, options: SetLimitOptions): Promise<SpendingLimit> {
    return this.run(new OPERATIONS.setLimit(this.scope, owner, options));
  }

  /** Removes a spending limit, and says whether there was one. */
  @NoSurplus(DETAILS_ADVICE)
  async removeLimit(owner: Owner, options?: RemoveLimitOptions): Promise<boolean> {
    return this.run(new OPERATIONS.removeLimit(this.scope, owner, options));
  }

  private run<Result>(operation: Operation<Result>): Promise<Result> {
    return this.journal.run(operation, this.manager);
  }
}
