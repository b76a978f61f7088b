import { checkDetails } from '../input/details';
import type { Entry } from '../journal/model/entry';
import { toNumber, toPositiveUnits } from '../money/amount';
import type { Owner } from '../owners/ref';
import { senderBalanceAfter } from './credits.events';
import type { IfShort, TransferResult } from './credits.types';
import { expiryOf, ifShortOf, priorityOf, requireFuture } from './details';
import { afterDebt, slicesToReceive } from './grants/flows';
import { dataOf, DEFAULT_PRIORITY } from './grants/slices';
import { spend } from './spend';
import type { WalletDraft, WalletScope } from './wallet';
import { CreditCommand, isJust, lastOf, WalletCommand } from './wallet-command';

export class AddCommand extends CreditCommand {
  private readonly amount: bigint;
  private readonly expiresAtMs: number | null;
  private readonly priority: number | undefined;

  constructor(scope: WalletScope, owner: Owner, amount: unknown, given: unknown) {
    super(scope, [scope.accountOf(owner)], checkDetails(given, ['expiresAt', 'priority']));
    this.amount = toPositiveUnits(amount, scope.wallet.decimals);
    this.expiresAtMs = expiryOf(this.details);
    this.priority = priorityOf(this.details);
  }

  protected apply(own: WalletDraft): void {
    const { amount, expiresAtMs, priority } = this;
    const { head, draft, overdraft } = own;
    if (expiresAtMs !== null) requireFuture(draft.nowMs, expiresAtMs);
    const grantSeq = expiresAtMs === null && priority === undefined ? 0 : head.seq + 1;
    const added = { grantSeq, amount, expiresAtMs, priority: priority ?? DEFAULT_PRIORITY };
    own.post('add', amount, dataOf(afterDebt(head, overdraft, [added])));
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return isJust(first, 'add', this.amount);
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
    sender.post('transfer', amount, dataOf(sent), { direction: 'debit', counter: to.owner });

    const { head, overdraft } = recipient;
    const got = from.id === to.id ? sent : afterDebt(head, overdraft, slicesToReceive(head, sent));
    recipient.post('transfer', amount, dataOf(got), { direction: 'credit', counter: from.owner });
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
