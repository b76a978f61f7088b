import { HoldExpiredException, HoldNotFoundException, HoldSettledException } from '../../errors';
import { checkDetails, type CheckedDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { toNumber, toPositiveUnits, toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import type { Hold, IfShort } from '../credits.types';
import { amountOrWhole, expiryOf, ifShortOf, requireFuture } from '../details';
import { dataOf } from '../grants/slices';
import { spend } from '../spend';
import type { WalletDraft, WalletScope } from '../wallet';
import { askedOf, CreditCommand, isJust, lastOf, WalletCommand } from '../wallet-command';
import { holdsOf } from './holds.feature';
import { settleHold } from './settle';

const DEFAULT_HOLD_MS = 15 * 60 * 1000;

export class HoldCommand extends WalletCommand<Hold> {
  private readonly amount: bigint;
  private readonly deadlineMs: number | null;

  constructor(scope: WalletScope, owner: Owner, amount: unknown, given: unknown) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, ['expiresAt']));
    this.amount = toPositiveUnits(amount, scope.wallet.decimals);
    this.deadlineMs = expiryOf(this.details);
  }

  protected apply(own: WalletDraft): void {
    const { nowMs } = own.draft;
    const deadlineMs = this.deadlineMs ?? nowMs + DEFAULT_HOLD_MS;
    requireFuture(nowMs, deadlineMs);
    const { slices } = spend(own, { amount: this.amount });
    own.post('hold', this.amount, dataOf(slices, { deadlineMs }));
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return isJust(first, 'hold', this.amount);
  }

  result(entries: readonly Entry[]): Hold {
    const { id, amount, decimals, data, atMs } = lastOf(entries);
    const expiresAt = new Date(data?.deadlineMs ?? atMs);
    return { id, amount: toNumber(amount, decimals), expiresAt };
  }
}

/** A capture, or a release, which is a capture of nothing. */
abstract class SettleHoldCommand extends CreditCommand {
  private readonly holdId: string;
  private readonly ifShort: IfShort;

  /** @param used Null is all that was held. */
  constructor(
    scope: WalletScope,
    owner: Owner,
    holdId: string,
    private readonly used: bigint | null,
    details: CheckedDetails,
  ) {
    super(scope, [scope.accountOf(owner)], details);
    const id = asId(holdId);
    if (!id) throw new HoldNotFoundException(holdId);
    this.holdId = id;
    this.ifShort = ifShortOf(details);
  }

  protected apply(own: WalletDraft): void {
    const hold = holdsOf(own.head).find(this.holdId);
    if (!hold) throw this.whyNotOpen(own.draft);

    const spent = spend(own, {
      amount: this.used ?? hold.amount,
      held: hold.amount,
      ifShort: this.ifShort,
      isForFinishedWork: this.scope.isForFinishedWork,
    });
    settleHold(own, hold, spent);
  }

  isSameRequest([release, deduct]: readonly Entry[]): boolean {
    if (release?.kind !== 'release' || release.targetId !== this.holdId) return false;
    return (this.used ?? release.amount) === (deduct ? askedOf(deduct) : 0n);
  }

  private whyNotOpen(draft: Draft): Error {
    const release = draft
      .find(this.account, { field: 'targetId', value: this.holdId })
      .find(({ kind }) => kind === 'release');
    if (!release) return new HoldNotFoundException(this.holdId);
    const hasLapsed = release.data?.deadlineMs !== undefined;
    return new (hasLapsed ? HoldExpiredException : HoldSettledException)(this.holdId);
  }
}

export class CaptureCommand extends SettleHoldCommand {
  constructor(scope: WalletScope, owner: Owner, holdId: string, given: unknown) {
    const details = checkDetails(given, ['amount', 'ifShort']);
    const used = amountOrWhole(details, (it) => toUnits(it, scope.wallet.decimals));
    super(scope, owner, holdId, used, details);
  }
}

export class ReleaseCommand extends SettleHoldCommand {
  constructor(scope: WalletScope, owner: Owner, holdId: string, given: unknown) {
    super(scope, owner, holdId, 0n, checkDetails(given));
  }
}
