import type { Account } from '../../journal/model/account';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import { termsOf } from '../../journal/model/terms';
import { toNumber, toPositiveUnits } from '../../money/amount';
import { senderBalanceAfter } from '../credits.events';
import type { TransferResult } from '../credits.types';
import { checkDetails } from '../details';
import { afterDebt, partsToReceive, partsToSpend } from '../parts';
import type { Wallet } from '../wallet';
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

  protected apply(draft: Draft): void {
    const { account: sender, recipient, amount } = this;
    this.requireFunds(draft, amount);
    const sent = partsToSpend(draft.head(sender), amount);
    this.post(draft, {
      kind: 'transfer',
      direction: 'debit',
      amount,
      counter: recipient.owner,
      terms: termsOf(sent),
    });

    const head = draft.head(recipient);
    const terms = termsOf(
      sender.id === recipient.id ? sent : afterDebt(head, partsToReceive(head, sent)),
    );
    this.post(
      draft,
      { kind: 'transfer', direction: 'credit', amount, counter: sender.owner, terms },
      recipient,
    );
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
