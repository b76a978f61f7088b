import { checkDetails } from '../input/details';
import type { Entry } from '../journal/model/entry';
import { toNumber, toPositiveUnits } from '../money/amount';
import type { Owner } from '../owners/ref';
import { senderBalanceAfter } from './credits.events';
import type { IfShort, TransferResult } from './credits.types';
import { expiryOf, ifShortOf, priorityOf, requireFuture } from './details';
import { afterDebt, slicesToReceive } from './grants/flows';
import { dataOf, DEFAULT_PRIORITY } from './grants/slices';
import { lotsOf, lotsReceived } from './paid/carried-price';
import type { Prices } from './paid/prices';
import { hasOtherPrice, priceOf, purchaseOf } from './paid/purchase';
import { spend } from './spend';
import type { WalletDraft, WalletScope } from './wallet';
import { CreditCommand, isJust, lastOf, WalletCommand } from './wallet-command';

export class AddCommand extends CreditCommand {
  private readonly amount: bigint;
  private readonly expiresAtMs: number | null;
  private readonly priority: number | undefined;
  private readonly price: Prices | undefined;

  constructor(scope: WalletScope, owner: Owner, amount: unknown, given: unknown) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, ['expiresAt', 'priority', 'paid']));
    this.amount = toPositiveUnits(amount, scope.wallet.decimals);
    this.expiresAtMs = expiryOf(this.details);
    this.priority = priorityOf(this.details);
    this.price = priceOf(this.details);
  }

  protected apply(own: WalletDraft): void {
    const { amount, expiresAtMs, priority, price } = this;
    const { head, draft, overdraft } = own;
    if (expiresAtMs !== null) requireFuture(draft.nowMs, expiresAtMs);
    const grantSeq = expiresAtMs === null && priority === undefined && !price ? 0 : head.seq + 1;
    const added = { grantSeq, amount, expiresAtMs, priority: priority ?? DEFAULT_PRIORITY };
    const slices = afterDebt(head, overdraft, [added]);
    own.post('add', amount, dataOf(slices, price && purchaseOf(added, price)));
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return isJust(first, 'add', this.amount) && !hasOtherPrice(lastOf(first), this.price);
  }
}

export class DeductCommand extends CreditCommand {
  private readonly amount: bigint;
  private readonly ifShort: IfShort;

  constructor(scope: WalletScope, owner: Owner, amount: unknown, given: unknown) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, ['ifShort']));
    this.amount = toPositiveUnits(amount, scope.wallet.decimals);
    this.ifShort = ifShortOf(this.details);
  }

  protected apply(own: WalletDraft): void {
    const { amount, slices, asked } = spend(own, {
      amount: this.amount,
      ifShort: this.ifShort,
      isForFinishedWork: this.scope.isForFinishedWork,
    });
    own.post('deduct', amount, dataOf(slices, { asked }));
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return isJust(first, 'deduct', this.amount);
  }
}

export class TransferCommand extends WalletCommand<TransferResult> {
  private readonly amount: bigint;

  constructor(scope: WalletScope, from: Owner, to: Owner, amount: unknown, given: unknown) {
    super(scope, [scope.accountOf(from), scope.accountOf(to)], checkDetails(given));
    this.amount = toPositiveUnits(amount, scope.wallet.decimals);
  }

  protected apply(sender: WalletDraft, recipient: WalletDraft): void {
    const { amount } = this;
    const [from, to] = [sender.account, recipient.account];
    const sent = spend(sender, { amount }).slices;
    const { head, overdraft } = recipient;
    // The prices are those of the sender's credit before it leaves.
    const isToSelf = from.id === to.id;
    const brought = isToSelf ? sent : slicesToReceive(head, sent, sender.head);
    const paid = isToSelf ? lotsOf(head, sent) : lotsReceived(sender.head, sent, head, brought);
    const got = isToSelf ? sent : afterDebt(head, overdraft, brought);

    sender.post('transfer', amount, dataOf(sent), { direction: 'debit', counter: to.owner });
    const data = dataOf(got, paid && { paid });
    recipient.post('transfer', amount, data, { direction: 'credit', counter: from.owner });
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return first.some(
      ({ kind, direction, amount, account }) =>
        kind === 'transfer' &&
        direction === 'credit' &&
        amount === this.amount &&
        account.id === this.accounts[1]?.id,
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
