import { requireFuture, WalletCommand } from '../../credits/commands/wallet.command';
import { afterDebt, split } from '../../credits/parts';
import { BOOK_ACCOUNTS, type Wallet } from '../../credits/wallet';
import type { WalletDraft } from '../../credits/wallet-draft';
import type { Draft } from '../../journal/deciding/draft';
import type { Entry } from '../../journal/model/entry';
import type { CashflowEvent } from '../../journal/model/event';
import { balanceOf, type Head } from '../../journal/model/head';
import { DEFAULT_PRIORITY, type GrantSlice, plainPart } from '../../journal/model/terms';
import { max, min } from '../../money/decimal';
import type { PostingRows } from './posting-rows';
import { plainNetOf, type Row } from './row';

const NO_NOTE = { description: null, metadata: null };

/** A grant's row holds only what is left of it, so a past debit takes plain credit first. */
function partsOfDebit(head: Readonly<Head>, amount: bigint, coming: bigint): GrantSlice[] {
  const plain = balanceOf(head) - head.open.granted + coming;
  const lacking = min(amount - max(plain, 0n), head.open.granted);
  if (lacking <= 0n) return [];
  const [grants] = split([...head.open.grants()], lacking);
  return lacking < amount ? [plainPart(amount - lacking), ...grants] : grants;
}

/**
 * @param coming The plain credit that later rows bring. A shortfall that they cover takes nothing
 * from a grant, since that would turn expiring credit into lasting credit.
 */
function partsOfRow(own: WalletDraft, row: Row, coming: bigint): readonly GrantSlice[] {
  const { head, draft } = own;
  const [amount, expiresAtMs] = [BigInt(row.amount), row.expiresAtMs];
  if (expiresAtMs !== undefined) requireFuture(draft, expiresAtMs);
  if (amount < 0n) return partsOfDebit(head, -amount, coming);
  if (expiresAtMs === undefined || amount === 0n) return [];
  const grant = { grantSeq: head.seq + 1, amount, expiresAtMs, priority: DEFAULT_PRIORITY };
  return afterDebt(head, own.overdraft + coming, [grant]);
}

/** Posts rows as adds and deducts, ignoring the floor and a freeze. The result is whether they were new. */
export class WalletRowsCommand extends WalletCommand<boolean> {
  readonly weight: number;

  constructor(
    wallet: Wallet,
    private readonly rows: PostingRows,
  ) {
    const { chunk, idempotencyKey } = rows;
    super(wallet, [chunk.account], { note: NO_NOTE, idempotencyKey, more: {} });
    this.weight = chunk.rows.length;
  }

  protected apply(own: WalletDraft): void {
    const { rows, netAfter } = this.rows.chunk;
    let net = netAfter + plainNetOf(rows);
    this.rows.forEach(own.draft, (row) => {
      net -= plainNetOf([row]);
      const posting = this.rows.postingOf(row, own.draft, partsOfRow(own, row, max(net, 0n)));
      const kind = posting.direction === 'credit' ? 'add' : 'deduct';
      own.post({ kind, counter: BOOK_ACCOUNTS[kind], ...posting });
    });
  }

  protected override get mayLower(): boolean {
    return false;
  }

  /** Imported entries emit no events, but the expiries and renewals that fell due before them do. */
  override events(entries: readonly Entry[]): CashflowEvent[] {
    return super.events(entries.filter(({ terms }) => !terms?.imported));
  }

  repeats(first: readonly Entry[]): boolean {
    return this.rows.repeats(first);
  }

  result(_own: readonly Entry[], draft: Draft): boolean {
    return draft.entries.length > 0;
  }
}
