import { HoldExpiredException, HoldNotFoundException, HoldSettledException } from '../../errors';
import type { CheckedDetails } from '../../input/details';
import type { Account } from '../../journal/model/account';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { termsWith } from '../../journal/model/terms';
import { comebackOf, expireLosses } from '../coming-back';
import { type Credit, toCredit } from '../credit';
import type { IfShort } from '../credits.types';
import { DESPITE_FREEZE, ifShortOf } from '../details';
import { requireUnfrozen, toSpend } from '../funds';
import { partsToSpend, split } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { askedOf, lastOf, WalletCommand } from './wallet.command';

/** A capture, or a release, which is a capture of nothing. */
export class SettleHoldCommand extends WalletCommand<Credit> {
  private readonly holdId: string;
  private readonly ifShort: IfShort;
  private readonly despiteFreeze: boolean;

  /** @param taken Null takes what was held. */
  constructor(
    wallet: Wallet,
    account: Account,
    holdId: string,
    private readonly taken: bigint | null,
    details: CheckedDetails,
  ) {
    super(wallet, [account], details);
    const id = asId(holdId);
    if (!id) throw new HoldNotFoundException(holdId);
    this.holdId = id;
    this.ifShort = ifShortOf(details);
    this.despiteFreeze = DESPITE_FREEZE in details.more;
  }

  protected apply(own: WalletDraft): void {
    const { draft, head } = own;
    const hold = head.open.hold(this.holdId);
    if (!hold) throw this.whyNotOpen(draft);

    const asked = this.taken ?? hold.amount;
    if (asked > hold.amount && !this.despiteFreeze) requireUnfrozen(head);
    const amount = toSpend(head, this.wallet, asked, this.ifShort, hold.amount);
    const [captured, remainder] = split(hold.parts, amount);
    const extra = amount > hold.amount ? partsToSpend(head, amount - hold.amount) : [];
    const comeback = comebackOf(head, own.overdraft, remainder, draft.nowMs);

    const targetId = hold.id;
    own.post({
      kind: 'release',
      direction: 'credit',
      amount: hold.amount,
      counter: BOOK_ACCOUNTS.release,
      targetId,
      terms: termsWith([...captured, ...comeback.parts], { claims: comeback.claims }),
    });
    if (amount > 0n) {
      const terms = termsWith([...captured, ...extra], {
        asked: amount < asked ? asked : undefined,
      });
      own.post({
        kind: 'deduct',
        direction: 'debit',
        amount,
        counter: BOOK_ACCOUNTS.deduct,
        targetId,
        terms,
      });
    }
    expireLosses(own, comeback, draft.nowMs);
  }

  repeats([release, deduct]: readonly Entry[]): boolean {
    if (release?.kind !== 'release' || release.targetId !== this.holdId) return false;
    return (this.taken ?? release.amount) === (deduct ? askedOf(deduct) : 0n);
  }

  result(entries: readonly Entry[]): Credit {
    return toCredit(lastOf(entries));
  }

  private whyNotOpen(draft: Draft): Error {
    const release = draft
      .find(this.account, { field: 'targetId', value: this.holdId })
      .find(({ kind }) => kind === 'release');
    if (!release) return new HoldNotFoundException(this.holdId);
    const lapsed = (release.terms?.deadlineMs ?? null) !== null;
    return lapsed ? new HoldExpiredException(this.holdId) : new HoldSettledException(this.holdId);
  }
}
