import {
  CreditNotFoundException,
  InvalidInputException,
  ReversalExceededException,
} from '../../errors';
import { checkDetails, type CheckedDetails } from '../../input/details';
import { type Account, accountOf } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { asId, newId } from '../../journal/model/ids';
import { byTransaction, type Lookup } from '../../journal/model/lookup';
import type { Operation, Reads } from '../../journal/operation';
import { toNumber, toPositiveUnits, toUnits } from '../../money/amount';
import { sumOf } from '../../money/decimal';
import type { Owner } from '../../owners/ref';
import { type Credit, toCredit } from '../credit';
import type { IfShort } from '../credits.types';
import { amountOrWhole, fingerprintOf, ifShortOf } from '../details';
import { dataOf } from '../grants/slices';
import { reversedOf } from '../paid/purchase';
import { expireLosses, returnedCreditOf } from '../returned-credit';
import type { WalletDraft, WalletScope } from '../wallet';
import { askedOf, WalletCommand } from '../wallet-command';
import { byTarget, reversedBy, SourceHistory } from './history';
import { reversalOf, sharesBroughtBy, whatIsLeft } from './reversal';
import { isReversal } from './reversals.feature';

function whyIrreversible({ kind, direction, data, counter, account }: Entry): string | undefined {
  if (data?.allowance) return 'belongs to an allowance. Use setAllowance() or cancelAllowance()';
  if (kind === 'add') return undefined;
  if (kind !== 'transfer')
    return `is of kind "${kind}"${kind === 'deduct' ? '. Use refund()' : ''}`;
  if (direction === 'debit') return "was sent by this owner. Reverse it on the recipient's wallet";
  return typeof counter !== 'string' && account.owner.equals(counter)
    ? 'is a transfer to oneself'
    : undefined;
}

/** An amount, where null is all that is left, or the running total to bring the reversals up to. */
type Wanted = { readonly amount: bigint | null } | { readonly total: bigint };

/** Reads the entry first, since only that tells whether a sender's account has to be locked too. */
abstract class ReversingOperation<Result extends Credit | null> implements Operation<Result> {
  private readonly account: Account;
  private readonly ifShort: IfShort;

  constructor(
    private readonly scope: WalletScope,
    owner: Owner,
    private readonly id: string,
    private readonly wanted: Wanted,
    private readonly details: CheckedDetails,
  ) {
    this.account = scope.accountOf(owner);
    this.ifShort = ifShortOf(details);
  }

  async prepare(reads: Reads): Promise<ReverseCommand<Result>> {
    const value = asId(this.id);
    for (const field of ['id', 'transactionId'] as const) {
      const found = value ? await reads.readLatest({ field, value }) : [];
      const source = found.findLast((entry) => entry.account.id === this.account.id);
      if (!source) continue;
      const why = whyIrreversible(source);
      if (!why)
        return new ReverseCommand(this.scope, source, this.wanted, this.ifShort, this.details);
      throw new InvalidInputException(
        `Only an add or a received transfer can be reversed, and entry ${source.id} ${why}.`,
      );
    }
    throw new CreditNotFoundException(this.id);
  }
}

export class ReverseOperation extends ReversingOperation<Credit> {
  constructor(scope: WalletScope, owner: Owner, id: string, given: unknown) {
    const details = checkDetails(given, ['amount', 'ifShort']);
    const amount = amountOrWhole(details, (it) => toPositiveUnits(it, scope.wallet.decimals));
    super(scope, owner, id, { amount }, details);
  }
}

export class ReverseUpToOperation extends ReversingOperation<Credit | null> {
  constructor(scope: WalletScope, owner: Owner, id: string, total: unknown, given: unknown) {
    const wanted = { total: toUnits(total, scope.wallet.decimals, 'total') };
    super(scope, owner, id, wanted, checkDetails(given, ['ifShort']));
  }
}

class ReverseCommand<Result extends Credit | null> extends WalletCommand<Result> {
  readonly lookups: readonly [transaction: Lookup, since: Lookup];
  /** A later command of the same commit looks up its undoings, so each decision must give it one id. */
  private readonly entryId = newId();
  private readonly history: SourceHistory;
  /** Only for a running total, which the entries do not show. */
  private readonly request: string | undefined;

  constructor(
    scope: WalletScope,
    private readonly source: Entry,
    private readonly wanted: Wanted,
    private readonly ifShort: IfShort,
    details: CheckedDetails,
  ) {
    const { account, counter, id } = source;
    const sender = typeof counter === 'string' ? undefined : accountOf(counter, account.wallet);
    super(scope, sender ? [account, sender] : [account], details);
    this.lookups = [byTransaction(source.transactionId), byTarget(id)];
    this.history = new SourceHistory(source);
    this.request = 'total' in wanted ? fingerprintOf('reverseUpTo', { id, ...wanted }) : undefined;
  }

  protected apply(own: WalletDraft, sender: WalletDraft): void {
    const { source, ifShort, request } = this;
    const { draft } = own;
    // The transaction that wrote it may have been rolled back since it was read.
    if (draft.find(this.account, this.lookups[0]).length === 0)
      throw new CreditNotFoundException(source.id);
    const [sent] = sender === own ? [] : draft.find(sender.account, this.lookups[0]);
    const brought = sharesBroughtBy(source, sent);
    const since = this.history.entriesIn(draft, brought);
    const shares = brought.map((share) => whatIsLeft(share, source, since));

    const left = sumOf(shares.map(({ home }) => home));
    const asked = this.amountToAsk(left);
    if (asked <= 0n) {
      if (draft.isKeyed) own.record('controls', { request });
      return;
    }
    const reversal = reversalOf(own.head, source, shares, asked, ifShort);
    const amount = sumOf(reversal.taken);
    const data = dataOf(reversal.taken, {
      asked: amount < asked ? asked : undefined,
      reversal: { isAll: asked === left, undone: reversal.undone },
      claims: reversal.clawbacks.length > 0 ? reversal.clawbacks : undefined,
      request,
      revenue: reversedOf(source, since, reversedBy(since) + amount, amount === left),
    });
    const counter = sent && source.counter;
    const id = this.entryId;
    own.post('reverse', amount, data, { id, direction: 'debit', counter, targetId: source.id });
    if (!sent) return;

    const back = returnedCreditOf(sender, reversal.returned, draft.nowMs);
    const returned = dataOf(back.slices, { claims: back.clawbacks, paid: sent.data?.paid });
    sender.post('reverse', amount, returned, {
      direction: 'credit',
      counter: sent.counter,
      targetId: sent.id,
    });
    expireLosses(sender, back, draft.nowMs);
  }

  isSameRequest(first: readonly Entry[]): boolean {
    const { wanted } = this;
    // The sender's entry may come first, and has no fingerprint.
    const own = first.find(isReversal);
    if ((own ?? first[0])?.data?.request !== this.request) return false;
    if ('total' in wanted) return true;
    if (own?.targetId !== this.source.id) return false;
    return wanted.amount === null
      ? own.data?.reversal?.isAll === true
      : wanted.amount === askedOf(own);
  }

  /** Only a running total can leave it without an entry. */
  result(entries: readonly Entry[]): Result {
    const own = entries.find(isReversal);
    return (own ? toCredit(own) : null) as Result;
  }

  /** How much it asks of the `left` that can be reversed. Only a running total can come to nothing. */
  private amountToAsk(left: bigint): bigint {
    const { wanted, source } = this;
    const isTotal = 'total' in wanted;
    const asked = isTotal ? wanted.total : (wanted.amount ?? (left || source.amount));
    const most = isTotal ? source.amount : left;
    if (asked <= most && (isTotal || asked > 0n)) return asked - (most - left);
    const { decimals } = source;
    throw new ReversalExceededException(toNumber(asked, decimals), toNumber(left, decimals));
  }
}
