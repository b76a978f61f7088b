import { checkDetails } from '../../input/details';
import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { termsOf } from '../../journal/model/terms';
import { toNumber, toPositiveUnits } from '../../money/amount';
import { senderBalanceAfter } from '../credits.events';
import type { TransferResult } from '../credits.types';
import { requireUnfrozen, toSpend } from '../funds';
import { afterDebt, partsToReceive, partsToSpend } from '../parts';
import type { Wallet } from '../wallet';
import type { WalletDraft } from '../wallet-draft';
import { lastOf, WalletCommand } from './wallet.command';

export class TransferCommand extends WalletCommand<TransferResult> {
  private readonly amount: bigint;

  constructor(
    wallet: Wallet,
    sender: Account,
    private readonly recipient: Account,
    amount: unknown,
    details: unknown,
  ) {
    super(wallet, [sender, recipient], checkDetails(details));
    this.amount = toPositiveUnits(amount, wallet.decimals);
  }

  protected apply(sender: WalletDraft, recipient: WalletDraft): void {
    const { amount } = this;
    requireUnfrozen(sender.head);
    const sent = partsToSpend(sender.head, toSpend(sender.head, this.wallet, amount));
    sender.post({
      kind: 'transfer',
      direction: 'debit',
      amount,
      counter: recipient.account.owner,
      terms: termsOf(sent),
    });

    const { head } = recipient;
    const isToSelf = sender.account.id === recipient.account.id;
    const terms = termsOf(
      isToSelf ? sent : afterDebt(head, recipient.overdraft, partsToReceive(head, sent)),
    );
    const counter = sender.account.owner;
    recipient.post({ kind: 'transfer', direction: 'credit', amount, counter, terms });
  }

  repeats(first: readonly Entry[]): boolean {
    return first.some(
      ({ kind, direction, amount, account }) =>
        kind === 'transfer' &&
        direction === 'credit' &&
        amount === this.amount &&
        account.id === this.recipient.id,
    );
  }

  result(entries: readonly Entry[]): TransferResult {
    const sent = lastOf(entries.filter((entry) => entry.direction === 'debit'));
    const received = lastOf(entries.filter((entry) => entry.direction === 'credit'));
    return {
      transactionId: sent.transactionId,
      senderBalance: senderBalanceAfter(sent, received),
      recipientBalance: toNumber(received.balance, received.decimals),
    };
  }
}
