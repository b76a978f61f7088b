import { requireFuture } from '../../credits/details';
import { afterDebt } from '../../credits/grants/flows';
import { grantsOf, plainCreditOf } from '../../credits/grants/grants.feature';
import { DEFAULT_PRIORITY, type GrantSlice, plainSlice, split } from '../../credits/grants/slices';
import type { Wallet, WalletDraft } from '../../credits/wallet';
import { WalletCommand } from '../../credits/wallet-command';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import type { Head } from '../../journal/model/head';
import { max, min } from '../../money/decimal';
import type { PostingRows } from './posting-rows';
import { plainNetOf, type Row } from './row';

const NO_NOTE = { description: null, metadata: null };

/** A grant's row holds only what is left of it, so a past debit takes plain credit first. */
function slicesOfDebit(head: Readonly<Head>, amount: bigint, coming: bigint): GrantSlice[] {
  const plain = plainCreditOf(head) + coming;
  const lacking = min(amount - max(plain, 0n), grantsOf(head).total);
  if (lacking <= 0n) return [];
  const [grants] = split([...grantsOf(head).all()], lacking);
  return lacking < amount ? [plainSlice(amount - lacking), ...grants] : grants;
}

/**
 * @param coming The plain credit that later rows bring. A shortfall that they cover takes nothing
 * from a grant, since that would turn expiring credit into lasting credit.
 */
function slicesOfRow(own: WalletDraft, row: Row, coming: bigint): readonly GrantSlice[] {
  const { head, draft } = own;
  const [amount, expiresAtMs] = [BigInt(row.amount), row.expiresAtMs];
  if (expiresAtMs !== undefined) requireFuture(draft.nowMs, expiresAtMs);
  if (amount < 0n) return slicesOfDebit(head, -amount, coming);
  if (expiresAtMs === undefined || amount === 0n) return [];
  const grant = { grantSeq: head.seq + 1, amount, expiresAtMs, priority: DEFAULT_PRIORITY };
  return afterDebt(head, own.overdraft + coming, [grant]);
}

/** Posts rows as adds and deducts, ignoring the floor and a freeze. The result is whether they were new. */
export class WalletRowsCommand extends WalletCommand<boolean> {
  readonly weight: number;
  /** The debt may be a dip that this chunk or a later one repays. */
  protected override readonly leavesDebtAlone = true;
  protected override readonly mayRaiseAlarm = false;

  constructor(
    wallet: Wallet,
    private readonly rows: PostingRows,
  ) {
    const { chunk, idempotencyKey } = rows;
    super({ wallet, isForFinishedWork: false, actorOf: () => undefined }, rows.accounts, {
      note: NO_NOTE,
      idempotencyKey,
      more: {},
    });
    this.weight = chunk.rows.length;
  }

  protected apply(own: WalletDraft): void {
    const { rows, netAfter } = this.rows.chunk;
    let net = netAfter + plainNetOf(rows);
    this.rows.forEach(own.draft, (row) => {
      net -= plainNetOf([row]);
      const posting = this.rows.postingOf(row, own.draft, slicesOfRow(own, row, max(net, 0n)));
      const kind = posting.direction === 'credit' ? 'add' : 'deduct';
      own.post(kind, posting.amount, posting.data, posting);
    });
  }

  /** Imported entries emit no events, but the expiries and renewals that fell due before them do. */
  override events(entries: readonly Entry[]): CashflowEvent[] {
    return super.events(entries.filter(({ data }) => !data?.imported));
  }

  isSameRequest(first: readonly Entry[]): boolean {
    return this.rows.isSameRequest(first);
  }

  result(_own: readonly Entry[], draft: Draft): boolean {
    return draft.entries.length > 0;
  }
}
