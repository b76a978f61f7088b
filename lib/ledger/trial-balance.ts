import { draftOfDue } from '../credits/due';
import type { Wallets } from '../credits/wallet';
import { compare } from '../input/compare';
import { type Direction, isMovement, opposite, signedAmount } from '../journal/model/entry';
import type { ReportReader, StoredAccount, Sum, Turnover } from '../journal/ports/report-reader';
import type { DbWork } from '../journal/ports/journal-store';
import { abs, formatUnits } from '../money/decimal';
import { bookAccount, IN_TRANSIT, ownersAccount } from './account-names';
import type { TrialBalanceRow } from './ledger.types';
import { ACCOUNTS_PER_PAGE } from './reports';
import { headOf, unitOf } from './stored';

/** Minor units. */
export interface Total extends Record<Direction, bigint> {
  readonly account: string;
  readonly unit: string;
  readonly decimals: number;
}

class Totals {
  private readonly totals = new Map<string, Total>();

  /** An owner on the other side has an entry of its own; a book account has none. */
  add(turnover: Turnover): void {
    const { ownerType, book, direction } = turnover;
    this.post(ownersAccount(ownerType), direction, turnover);
    if (book !== null) this.post(bookAccount(book), opposite(direction), turnover);
  }

  sorted(): Total[] {
    return [...this.totals.values()].sort(
      (a, b) => compare(a.unit, b.unit) || compare(a.account, b.account),
    );
  }

  post(account: string, direction: Direction, sum: Sum): void {
    const unit = unitOf(sum);
    const key = `${unit}\0${account}`;
    const { decimals } = sum;
    const total = this.totals.get(key) ?? { account, unit, decimals, debit: 0n, credit: 0n };
    this.totals.set(key, total);
    total[direction] += sum.amount;
  }
}

/** Up to an instant, a movement between owners can have one side only, if its dates differ. */
function inTransit(turnovers: readonly Turnover[]): Sum[] {
  const nets = new Map<string, Sum>();
  for (const sum of turnovers.filter(({ book }) => book === null)) {
    const amount = (nets.get(unitOf(sum))?.amount ?? 0n) + signedAmount(sum);
    nets.set(unitOf(sum), { ...sum, amount });
  }
  return [...nets.values()]
    .filter(({ amount }) => amount !== 0n)
    .map((net) => ({
      ...net,
      direction: net.amount > 0n ? 'debit' : 'credit',
      amount: abs(net.amount),
    }));
}

/** Needs one view of the ledger: an expiry written between its statements would be missed. */
export function* totalsOf(
  reader: ReportReader,
  atMs: number | undefined,
  due: { byMs: number; nowMs: number; wallets: Wallets } | undefined,
): DbWork<Total[]> {
  const totals = new Totals();
  const turnovers = yield* reader.turnover(atMs);
  for (const turnover of turnovers) totals.add(turnover);
  if (atMs !== undefined) {
    for (const sum of inTransit(turnovers)) totals.post(IN_TRANSIT, sum.direction, sum);
  }
  if (!due) return totals.sorted();
  const { byMs: dueByMs, nowMs, wallets } = due;

  let page: StoredAccount[] = [];
  do {
    page = yield* reader.accounts(
      { after: page.at(-1), dueByMs, withOpenCredit: true },
      ACCOUNTS_PER_PAGE,
    );
    for (const stored of page) {
      for (const entry of draftOfDue(headOf(stored), wallets, dueByMs, nowMs).draft.entries) {
        if (!isMovement(entry) || entry.atMs > (atMs ?? Infinity)) continue;
        const { account, counter } = entry;
        const book = typeof counter === 'string' ? counter : null;
        totals.add({ ...entry, wallet: account.wallet, ownerType: account.owner.type, book });
      }
    }
  } while (page.length === ACCOUNTS_PER_PAGE);
  return totals.sorted();
}

export function toRow({ account, unit, decimals, debit, credit }: Total): TrialBalanceRow {
  return {
    account,
    unit,
    debits: formatUnits(debit, decimals),
    credits: formatUnits(credit, decimals),
  };
}
