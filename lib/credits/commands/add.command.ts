import { checkDetails } from '../../input/details';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { DEFAULT_PRIORITY, termsOf } from '../../journal/model/terms';
import { toPositiveUnits } from '../../money/amount';
import { type Credit, toCredit } from '../credit';
import { expiryOf, priorityOf } from '../details';
import { afterDebt } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { isJust, lastOf, requireFuture, WalletCommand } from './wallet.command';

export class AddCommand extends WalletCommand<Credit> {
  private readonly amount: bigint;
  private readonly expiresAtMs: number | null;
  private readonly priority: number;

  constructor(wallet: Wallet, account: Account, amount: unknown, given: unknown) {
    const details = checkDetails(given, ['expiresAt', 'priority']);
    super(wallet, [account], details);
    this.amount = toPositiveUnits(amount, wallet.decimals);
    this.expiresAtMs = expiryOf(details);
    this.priority = priorityOf(details);
  }

  protected apply(own: WalletDraft): void {
    const { amount, expiresAtMs, priority } = this;
    if (expiresAtMs !== null) requireFuture(own.draft, expiresAtMs);
    const { head } = own;
    const grantSeq = expiresAtMs === null && priority === DEFAULT_PRIORITY ? 0 : head.seq + 1;
    const terms = termsOf(
      afterDebt(head, own.overdraft, [{ grantSeq, amount, expiresAtMs, priority }]),
    );
    own.post({
      kind: 'add',
      direction: 'credit',
      amount,
      counter: BOOK_ACCOUNTS.add,
      terms,
    });
  }

  repeats(first: readonly Entry[]): boolean {
    return isJust(first, 'add', this.amount);
  }

  result(entries: readonly Entry[]): Credit {
    return toCredit(lastOf(entries));
  }
}
