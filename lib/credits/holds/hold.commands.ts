import { HoldExpiredException, HoldNotFoundException, HoldSettledException } from '../../errors';
import { checkDetails, type CheckedDetails } from '../../input/details';
import { toEpochMs } from '../../input/instant';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { toPositiveUnits, toUnits } from '../../money/amount';
import type { Owner } from '../../owners/ref';
import { type Credit, toCredit } from '../credit';
import type { Hold, IfShort } from '../credits.types';
import {
  amountOrWhole,
  expiryOf,
  fingerprintOf,
  ifShortOf,
  oneOf,
  requireFuture,
} from '../details';
import { dataOf } from '../grants/slices';
import { spend, type Spent } from '../spend';
import type { WalletDraft, WalletScope } from '../wallet';
import { askedOf, isJust, lastOf, WalletCommand } from '../wallet-command';
import { holdsOf, type HoldTerms, type OpenHold, toHold } from './holds.feature';
import { settleHold } from './settle';

export const DEFAULT_HOLD_MS = 15 * 60_000;
const PAID_NOTHING = fingerprintOf('capture', { amount: 0 });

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
    return toHold({ id, amount, deadlineMs: data?.deadlineMs ?? atMs }, decimals);
  }
}

/** A request about a hold that was made earlier. */
abstract class OnHoldCommand<Result> extends WalletCommand<Result> {
  protected readonly holdId: string;

  constructor(scope: WalletScope, owner: Owner, holdId: string, details: CheckedDetails) {
    super(scope, [scope.accountOf(owner)], details);
    const id = asId(holdId);
    if (!id) throw new HoldNotFoundException(holdId);
    this.holdId = id;
  }

  protected apply(own: WalletDraft): void {
    const hold = holdsOf(own.head).find(this.holdId);
    if (hold) return this.applyToOpen(own, hold);
    const [release, payment] = this.endOfHold(own.draft);
    if (!release) throw new HoldNotFoundException(this.holdId);
    const hasLapsed = release.data?.deadlineMs !== undefined;
    if (!hasLapsed || payment) throw new HoldSettledException(this.holdId);
    this.applyToLapsed(own, release);
  }

  protected abstract applyToOpen(own: WalletDraft, hold: OpenHold): void;

  protected applyToLapsed(_own: WalletDraft, _release: Entry): void {
    throw new HoldExpiredException(this.holdId);
  }

  /** The hold's release, and what has followed it. */
  protected endOfHold(draft: Draft): Entry[] {
    return draft.find(this.account, { field: 'targetId', value: this.holdId });
  }
}

export class ExtendHoldCommand extends OnHoldCommand<Hold> {
  private readonly deadlineMs: number;

  constructor(scope: WalletScope, owner: Owner, holdId: string, given: unknown) {
    super(scope, owner, holdId, checkDetails(given, ['expiresAt'], false));
    this.deadlineMs = toEpochMs(this.details.more.expiresAt, 'expiresAt');
  }

  protected applyToOpen(own: WalletDraft, hold: OpenHold): void {
    if (this.deadlineMs <= hold.deadlineMs && !own.draft.isKeyed) return;
    const deadlineMs = Math.max(this.deadlineMs, hold.deadlineMs);
    const extension = { id: hold.id, amount: hold.amount, deadlineMs };
    own.actingFor(hold.actor).record('controls', { extension });
  }

  /** As for a hold, a repeat may have worked out its deadline afresh. */
  isSameRequest([first]: readonly Entry[]): boolean {
    return first?.data?.extension?.id === this.holdId;
  }

  result([entry]: readonly Entry[], draft: Draft): Hold {
    const hold = entry?.data?.extension ?? holdsOf(draft.head(this.account)).find(this.holdId);
    return toHold(hold as HoldTerms, this.scope.wallet.decimals);
  }
}

/** A capture, or a release, which is a capture of nothing. */
abstract class SettleHoldCommand extends OnHoldCommand<Credit> {
  private readonly ifShort: IfShort;
  private readonly paysIfExpired: boolean;

  /** @param used Null is all that was held. */
  constructor(
    scope: WalletScope,
    owner: Owner,
    holdId: string,
    private readonly used: bigint | null,
    details: CheckedDetails,
  ) {
    super(scope, owner, holdId, details);
    this.ifShort = ifShortOf(details);
    this.paysIfExpired = oneOf(details, 'ifExpired', ['refuse', 'deduct']) === 'deduct';
  }

  protected applyToOpen(own: WalletDraft, hold: OpenHold): void {
    const spent = this.spend(own.actingFor(hold.actor), this.used ?? hold.amount, hold.amount);
    settleHold(own, hold, spent);
  }

  protected override applyToLapsed(wallet: WalletDraft, release: Entry): void {
    if (!this.paysIfExpired) return super.applyToLapsed(wallet, release);
    const [own, link] = [wallet.actingFor(release.data?.actor), { targetId: this.holdId }];
    // There is nothing to pay, but the hold must count as settled.
    if (this.used === 0n) return void own.post('controls', 0n, { request: PAID_NOTHING }, link);
    const { amount, slices, asked } = this.spend(own, this.used ?? release.amount, 0n);
    own.post('deduct', amount, dataOf(slices, { asked }), link);
  }

  isSameRequest(first: readonly Entry[], draft: Draft): boolean {
    if (first[0]?.targetId !== this.holdId) return false;
    const release = first[0].kind === 'release' ? first[0] : this.endOfHold(draft)[0];
    const deduct = first.find(({ kind }) => kind === 'deduct');
    return (
      release?.kind === 'release' &&
      (this.used ?? release.amount) === (deduct ? askedOf(deduct) : 0n)
    );
  }

  result(entries: readonly Entry[], draft: Draft): Credit {
    const last = lastOf(entries);
    return toCredit(last.kind === 'controls' ? (this.endOfHold(draft)[0] as Entry) : last);
  }

  private spend(own: WalletDraft, amount: bigint, held: bigint): Spent {
    const { ifShort, scope } = this;
    return spend(own, { amount, held, ifShort, isForFinishedWork: scope.isForFinishedWork });
  }
}

export class CaptureCommand extends SettleHoldCommand {
  constructor(scope: WalletScope, owner: Owner, holdId: string, given: unknown) {
    const details = checkDetails(given, ['amount', 'ifShort', 'ifExpired']);
    const used = amountOrWhole(details, (it) => toUnits(it, scope.wallet.decimals));
    super(scope, owner, holdId, used, details);
  }
}

export class ReleaseCommand extends SettleHoldCommand {
  constructor(scope: WalletScope, owner: Owner, holdId: string, given: unknown) {
    super(scope, owner, holdId, 0n, checkDetails(given));
  }
}
