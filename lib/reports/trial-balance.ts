import { draftOfDue } from '../credits/due';
import type { Wallets } from '../credits/wallet';
import { compare } from '../input/compare';
import { type Direction, opposite, signedAmount } from '../journal/model/entry';
import type { DbWork } from '../journal/ports/journal-store';
import type { ReportReader, StoredAccount, Sum, Turnover } from '../journal/ports/report-reader';
import { isMovement } from '../kinds';
import { abs, formatUnits } from '../money/decimal';
import { ACCOUNTS_PER_PAGE, headOf, unitOf } from './reports';
import type { TrialBalanceRow } from './reports.types';

/** The name under which a report sums all the owners of a type. */
export const ownersAccount = (ownerType: string): string => `owners:${ownerType}`;

/** Holds a movement between owners from the date of one side until the later date of the other. */
export const IN_TRANSIT = 'in-transit';

/** A book account keeps its name, unless it starts like the names of owners or of renamed accounts. */
export const bookAccount = (name: string): string =>
  /^(owners|book)(:|$)/.test(name) ? `book:${name}` : name;

export const isOwnersAccount = (account: string): boolean => account.startsWith(ownersAccount(''));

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
      { after: page.at(-1), dueByMs, withState: true },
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
