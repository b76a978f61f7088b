import {
  CreditNotFoundException,
  InvalidInputException,
  ReversalExceededException,
} from '../../errors';
import { checkDetails, type CheckedDetails } from '../../input/details';
import type { Draft } from '../../journal/deciding/draft';
import { type Account, accountOf } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import { asId } from '../../journal/model/ids';
import { byTransaction, type Lookup } from '../../journal/model/lookup';
import type { Operation, Reads } from '../../journal/operation';
import { toNumber, toPositiveUnits } from '../../money/amount';
import { sumOf } from '../../money/decimal';
import type { Owner } from '../../owners/ref';
import { type Credit, toCredit } from '../credit';
import type { IfShort } from '../credits.types';
import { amountOrWhole, ifShortOf } from '../details';
import { CROWDED } from '../grants/flows';
import { dataOf, grantIdOf, type GrantSlice } from '../grants/slices';
import { openCountOf } from '../holds/holds.feature';
import { expireLosses, returnedCreditOf } from '../returned-credit';
import type { WalletDraft, WalletScope } from '../wallet';
import { askedOf, lastOf, WalletCommand } from '../wallet-command';
import { changeOf, reversalOf, type Share, sharesBroughtBy, whatIsLeft } from './reversal';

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

/** Reads the entry first, since only that tells whether a sender's account has to be locked too. */
export class ReverseOperation implements Operation<Credit> {
  private readonly account: Account;
  private readonly details: CheckedDetails;
  private readonly amount: bigint | null;
  private readonly ifShort: IfShort;

  constructor(
    private readonly scope: WalletScope,
    owner: Owner,
    private readonly id: string,
    given: unknown,
  ) {
    this.account = scope.accountOf(owner);
    this.details = checkDetails(given, ['amount', 'ifShort']);
    this.amount = amountOrWhole(this.details, (it) => toPositiveUnits(it, scope.wallet.decimals));
    this.ifShort = ifShortOf(this.details);
  }

  async prepare(reads: Reads): Promise<ReverseCommand> {
    const value = asId(this.id);
    for (const field of ['id', 'transactionId'] as const) {
      const found = value ? await reads.readLatest({ field, value }) : [];
      const source = found.findLast((entry) => entry.account.id === this.account.id);
      if (!source) continue;
      const why = whyIrreversible(source);
      if (!why)
        return new ReverseCommand(this.scope, source, this.amount, this.ifShort, this.details);
      throw new InvalidInputException(
        `Only an add or a received transfer can be reversed, and entry ${source.id} ${why}.`,
      );
    }
    throw new CreditNotFoundException(this.id);
  }
}

class ReverseCommand extends WalletCommand<Credit> {
  readonly lookups: readonly [transaction: Lookup, since: Lookup];
  private readonly histories = new Map<string, Lookup>();

  /** @param amount Null is all that is left. */
  constructor(
    scope: WalletScope,
    private readonly source: Entry,
    private readonly amount: bigint | null,
    private readonly ifShort: IfShort,
    details: CheckedDetails,
  ) {
    const { account, counter } = source;
    const sender = typeof counter === 'string' ? undefined : accountOf(counter, account.wallet);
    super(scope, sender ? [account, sender] : [account], details);
    this.lookups = [byTransaction(source.transactionId), { field: 'targetId', value: source.id }];
  }

  protected apply(own: WalletDraft, sender: WalletDraft): void {
    const { source, ifShort } = this;
    const { draft } = own;
    // The transaction that wrote it may have been rolled back since it was read.
    if (draft.find(this.account, this.lookups[0]).length === 0)
      throw new CreditNotFoundException(source.id);
    const [sent] = sender === own ? [] : draft.find(sender.account, this.lookups[0]);
    const shares = this.sharesLeft(draft, sharesBroughtBy(source, sent));

    const left = sumOf(shares.map(({ home }) => home));
    const asked = this.amount ?? (left || source.amount);
    if (asked > left || asked === 0n) {
      const { decimals } = source;
      throw new ReversalExceededException(toNumber(asked, decimals), toNumber(left, decimals));
    }
    const reversal = reversalOf(own.head, source, shares, asked, ifShort);
    const amount = sumOf(reversal.taken);
    const data = dataOf(reversal.taken, {
      asked: amount < asked ? asked : undefined,
      reversal: { isAll: asked === left, undone: reversal.undone },
      claims: reversal.clawbacks.length > 0 ? reversal.clawbacks : undefined,
    });
    const counter = sent && source.counter;
    own.post('reverse', amount, data, { direction: 'debit', counter, targetId: source.id });
    if (!sent) return;

    const back = returnedCreditOf(sender, reversal.returned, draft.nowMs);
    sender.post('reverse', amount, dataOf(back.slices, { claims: back.clawbacks }), {
      direction: 'credit',
      counter: sent.counter,
      targetId: sent.id,
    });
    expireLosses(sender, back, draft.nowMs);
  }

  isSameRequest(first: readonly Entry[]): boolean {
    const own = first.find(({ kind, direction }) => kind === 'reverse' && direction === 'debit');
    if (own?.targetId !== this.source.id) return false;
    return this.amount === null ? own.data?.reversal?.isAll === true : this.amount === askedOf(own);
  }

  result(entries: readonly Entry[]): Credit {
    return toCredit(lastOf(entries.filter(({ direction }) => direction === 'debit')));
  }

  /** Reads a grant's other entries only if it has expired, or if other transfers may have joined it. */
  private sharesLeft(draft: Draft, shares: readonly Share[]): Share[] {
    const { account, source } = this;
    const head = draft.head(account);
    const lookups = shares.flatMap(({ home }) => {
      if (home.expiresAtMs === null) return [];
      const hasExpired = home.expiresAtMs <= Math.max(draft.nowMs, head.atMs);
      const mayBeShared = home.grantSeq !== source.seq || openCountOf(head) >= CROWDED;
      return hasExpired || mayBeShared ? [this.historyOf(home)] : [];
    });
    // Asks for all of them at once, since `find` stops at the first that is missing.
    for (const lookup of lookups) draft.findIfLoaded(lookup);
    const since = [this.lookups[1], ...lookups].flatMap((lookup) => draft.find(account, lookup));
    const distinct = [...new Map(since.map((entry) => [entry.id, entry])).values()];
    return shares.map((share) => whatIsLeft(share, source, distinct));
  }

  /** Finds what has happened to a grant since the entry. Each decision must ask with the same lookup. */
  private historyOf(grant: GrantSlice): Lookup {
    const [value, { account, atMs: sinceMs, seq }] = [grantIdOf(grant), this.source];
    const lookup = this.histories.get(value) ?? {
      field: (entry: Entry) => (entry.seq > seq && changeOf(entry, value) !== 0n ? value : null),
      value,
      scan: { account, sinceMs, kinds: ['transfer', 'reverse', 'expire'], dataHas: grant.grantSeq },
    };
    this.histories.set(value, lookup);
    return lookup;
  }
}
