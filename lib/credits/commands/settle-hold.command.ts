import { HoldExpiredException, HoldNotFoundException, HoldSettledException } from '../../errors';
import type { Account } from '../../journal/model/account';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { termsOf } from '../../journal/model/terms';
import { type Credit, toCredit } from '../credit';
import type { CheckedDetails } from '../details';
import { expire } from '../due';
import { afterDebt, partsToSpend, split } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import { lastOf, WalletCommand } from './wallet.command';

/** A capture, or a release, which is a capture of nothing. */
export class SettleHoldCommand extends WalletCommand<Credit> {
  private readonly holdId: string;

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
  }

  protected apply(draft: Draft): void {
    const head = draft.head(this.account);
    const hold = head.open.hold(this.holdId);
    if (!hold) throw this.whyNotOpen(draft);

    const amount = this.taken ?? hold.amount;
    this.requireFunds(draft, amount, hold.amount);
    const [captured, remainder] = split(hold.parts, amount);
    const extra = amount > hold.amount ? partsToSpend(head, amount - hold.amount) : [];

    const targetId = hold.id;
    this.post(draft, {
      kind: 'release',
      direction: 'credit',
      amount: hold.amount,
      counter: BOOK_ACCOUNTS.release,
      targetId,
      terms: termsOf([...captured, ...afterDebt(head, remainder)]),
    });
    if (amount > 0n) {
      const terms = termsOf([...captured, ...extra]);
      this.post(draft, {
        kind: 'deduct',
        direction: 'debit',
        amount,
        counter: BOOK_ACCOUNTS.deduct,
        targetId,
        terms,
      });
    }
    expire(draft, this.account, remainder, draft.nowMs);
  }

  repeats([release, deduct]: readonly Entry[]): boolean {
    if (release?.kind !== 'release' || release.targetId !== this.holdId) return false;
    return (this.taken ?? release.amount) === (deduct?.amount ?? 0n);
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
