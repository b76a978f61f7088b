import { compare } from '../input/compare';
import type { Span } from '../input/period';
import { type Direction, opposite, signedAmount } from '../journal/model/entry';
import type { DbWork } from '../journal/ports/journal-store';
import type { ReportReader, Sum, Turnover } from '../journal/ports/report-reader';
import { isMovement } from '../kinds';
import { abs, formatUnits } from '../money/decimal';
import { unitOf } from './reports';
import type { MovementsRow, TrialBalanceRow } from './reports.types';
import { type Present, talliedBefore, talliedIn, type Tally } from './tally';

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

const keyOf = ({ unit, account }: Pick<Total, 'unit' | 'account'>): string => `${unit}\0${account}`;

class Totals {
  private readonly totals = new Map<string, Total>();

  /** @param isCut They end at an instant, which can lie between the two sides of a movement. */
  constructor(turnovers: readonly Turnover[], isCut: boolean) {
    // An owner on the other side has an entry of its own; a book account has none.
    for (const turnover of turnovers) {
      const { ownerType, book, direction } = turnover;
      this.post(ownersAccount(ownerType), direction, turnover);
      if (book !== null) this.post(bookAccount(book), opposite(direction), turnover);
    }
    if (isCut) for (const sum of inTransit(turnovers)) this.post(IN_TRANSIT, sum.direction, sum);
  }

  /** Credits minus debits. */
  netOf(like: Total): bigint {
    const { credit = 0n, debit = 0n } = this.totals.get(keyOf(like)) ?? {};
    return credit - debit;
  }

  sorted(): Total[] {
    return [...this.totals.values()].sort(
      (a, b) => compare(a.unit, b.unit) || compare(a.account, b.account),
    );
  }

  post(account: string, direction: Direction, sum: Sum): void {
    const unit = unitOf(sum);
    const key = keyOf({ unit, account });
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

export const TURNOVER: Tally<Turnover> = {
  name: 'turnover',
  between: (reader, span) => reader.turnover(span),
  of(entry) {
    if (!isMovement(entry)) return [];
    const { currency, decimals, direction, amount, counter } = entry;
    const { wallet, owner } = entry.account;
    const book = typeof counter === 'string' ? counter : null;
    return [{ wallet, currency, decimals, direction, amount, ownerType: owner.type, book }];
  },
};

/**
 * The trial balance up to and including an instant. It needs one view of the ledger.
 * @param present Without it, only what is written counts.
 */
export function* totalsOf(
  reader: ReportReader,
  atMs: number | undefined,
  present: Present | undefined,
): DbWork<Total[]> {
  const isCut = atMs !== undefined;
  const turnovers = yield* talliedBefore(reader, TURNOVER, isCut ? atMs + 1 : undefined, present);
  return new Totals(turnovers, isCut).sorted();
}

/** What lies between the trial balances at the two ends of a span. It needs one view of the ledger. */
export function* movementsOf(
  reader: ReportReader,
  span: Span,
  present: Present,
): DbWork<MovementsRow[]> {
  const { earlier, within } = yield* talliedIn(reader, TURNOVER, span, present);
  const [openings, moved] = [new Totals(earlier, true), new Totals(within, true)];
  // What is in transit all through the period moves nothing, and still needs its row.
  for (const sum of inTransit(earlier)) moved.post(IN_TRANSIT, 'debit', { ...sum, amount: 0n });
  return moved.sorted().map((total) => {
    const { account, unit, debits, credits } = toRow(total);
    const shown = (units: bigint): string => formatUnits(units, total.decimals);
    const opening = openings.netOf(total);
    const closing = opening + moved.netOf(total);
    return { account, unit, opening: shown(opening), debits, credits, closing: shown(closing) };
  });
}

export function toRow({ account, unit, decimals, debit, credit }: Total): TrialBalanceRow {
  return {
    account,
    unit,
    debits: formatUnits(debit, decimals),
    credits: formatUnits(credit, decimals),
  };
}
