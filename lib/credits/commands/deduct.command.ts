import type { Account } from '../../journal/model/account';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { termsOf } from '../../journal/model/terms';
import { toPositiveUnits } from '../../money/amount';
import { type Credit, toCredit } from '../credit';
import { checkDetails } from '../details';
import { partsToSpend } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import { isJust, lastOf, WalletCommand } from './wallet.command';

export class DeductCommand extends WalletCommand<Credit> {
  private readonly amount: bigint;

  constructor(wallet: Wallet, account: Account, amount: unknown, details: unknown) {
    super(wallet, [account], checkDetails(details));
    this.amount = toPositiveUnits(amount, wallet.decimals);
  }

  protected apply(draft: Draft): void {
    const { amount } = this;
    this.requireFunds(draft, amount);
    const terms = termsOf(partsToSpend(draft.head(this.account), amount));
    this.post(draft, {
      kind: 'deduct',
      direction: 'debit',
      amount,
      counter: BOOK_ACCOUNTS.deduct,
      terms,
    });
  }

  repeats(first: readonly Entry[]): boolean {
    return isJust(first, 'deduct', this.amount);
  }

  result(entries: readonly Entry[]): Credit {
    return toCredit(lastOf(entries));
  }
}
