import { checkDetails } from '../../input/details';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { termsOf } from '../../journal/model/terms';
import { toNumber, toPositiveUnits } from '../../money/amount';
import type { Hold } from '../credits.types';
import { expiryOf } from '../details';
import { requireUnfrozen, toSpend } from '../funds';
import { partsToSpend } from '../parts';
import { BOOK_ACCOUNTS, type Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { isJust, lastOf, requireFuture, WalletCommand } from './wallet.command';

const DEFAULT_HOLD_MS = 15 * 60 * 1000;

export class HoldCommand extends WalletCommand<Hold> {
  private readonly amount: bigint;
  private readonly deadlineMs: number | null;

  constructor(wallet: Wallet, account: Account, amount: unknown, given: unknown) {
    const details = checkDetails(given, ['expiresAt']);
    super(wallet, [account], details);
    this.amount = toPositiveUnits(amount, wallet.decimals);
    this.deadlineMs = expiryOf(details);
  }

  protected apply(own: WalletDraft): void {
    const { amount } = this;
    const { draft, head } = own;
    const deadlineMs = this.deadlineMs ?? draft.nowMs + DEFAULT_HOLD_MS;
    requireFuture(draft, deadlineMs);
    requireUnfrozen(head);
    const terms = termsOf(partsToSpend(head, toSpend(head, this.wallet, amount)), deadlineMs);
    own.post({
      kind: 'hold',
      direction: 'debit',
      amount,
      counter: BOOK_ACCOUNTS.hold,
      terms,
    });
  }

  repeats(first: readonly Entry[]): boolean {
    return isJust(first, 'hold', this.amount);
  }

  result(entries: readonly Entry[]): Hold {
    const { id, amount, decimals, terms, atMs } = lastOf(entries);
    return {
      id,
      amount: toNumber(amount, decimals),
      expiresAt: new Date(terms?.deadlineMs ?? atMs),
    };
  }
}
