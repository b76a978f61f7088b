import { checkDetails } from '../../input/details';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { termsOf, termsWith } from '../../journal/model/terms';
import { toPositiveUnits } from '../../money/amount';
import { type Credit, toCredit } from '../credit';
import type { IfShort } from '../credits.types';
import { DESPITE_FREEZE, ifShortOf } from '../details';
import { requireUnfrozen, toSpend } from '../funds';
import { partsToSpend } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { isJust, lastOf, WalletCommand } from './wallet.command';

export class DeductCommand extends WalletCommand<Credit> {
  private readonly amount: bigint;
  private readonly ifShort: IfShort;
  private readonly despiteFreeze: boolean;

  constructor(wallet: Wallet, account: Account, amount: unknown, given: unknown) {
    const details = checkDetails(given, ['ifShort']);
    super(wallet, [account], details);
    this.amount = toPositiveUnits(amount, wallet.decimals);
    this.ifShort = ifShortOf(details);
    this.despiteFreeze = DESPITE_FREEZE in details.more;
  }

  protected apply(own: WalletDraft): void {
    const { head } = own;
    if (!this.despiteFreeze) requireUnfrozen(head);
    const amount = toSpend(head, this.wallet, this.amount, this.ifShort);
    const parts = partsToSpend(head, amount);
    const terms =
      amount === this.amount ? termsOf(parts) : termsWith(parts, { asked: this.amount });
    own.post({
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
