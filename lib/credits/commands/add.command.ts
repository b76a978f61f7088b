import { InvalidInputException } from '../../errors';
import type { Account } from '../../journal/model/account';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { DEFAULT_PRIORITY, termsOf } from '../../journal/model/terms';
import { toPositiveUnits } from '../../money/amount';
import { type Credit, toCredit } from '../credit';
import { checkDetails, expiryOf, priorityOf } from '../details';
import { afterDebt } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import { isJust, lastOf, WalletCommand } from './wallet.command';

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

  protected apply(draft: Draft): void {
    const { amount, expiresAtMs, priority } = this;
    if (expiresAtMs !== null) {
      if (this.wallet.overdraft > 0n) {
        throw new InvalidInputException(
          `Wallet "${this.wallet.name}" allows an overdraft, so it refuses expiresAt: debt could turn expiring credit into lasting credit. Use a wallet without one.`,
        );
      }
      this.requireFuture(draft, expiresAtMs);
    }
    const head = draft.head(this.account);
    const grantSeq = expiresAtMs === null && priority === DEFAULT_PRIORITY ? 0 : head.seq + 1;
    const terms = termsOf(afterDebt(head, [{ grantSeq, amount, expiresAtMs, priority }]));
    this.post(draft, {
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
