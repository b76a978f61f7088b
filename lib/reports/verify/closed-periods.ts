import { effectiveMsOf } from '../../balances/periods/backdated.feature';
import { type Close, closesOf } from '../../balances/periods/closes.feature';
import type { Entry } from '../../journal/model/entry';
import type { DbWork } from '../../journal/ports/journal-store';
import type { ReportReader } from '../../journal/ports/report-reader';
import { TALLIES } from '../closed-totals';
import type { Reports } from '../reports';
import { closesAccount, DamagedTotals, storedRows, Sums, type Tally } from '../tally';

/** The walk of the accounts reports a damaged head, so here it counts as no close. */
function* closesWithTotals(reader: ReportReader): DbWork<Close[]> {
  const head = (yield* closesAccount(reader))?.head;
  return head ? closesOf(head).filter(({ totalsAt }) => totalsAt) : [];
}

/** The same walk reports a record that is missing or unreadable. */
function unlessDamaged(error: unknown): undefined {
  if ((error as Error).cause instanceof DamagedTotals) return undefined;
  throw error;
}

const isZero = (row: object): boolean =>
  Object.values(row).every((value) => typeof value !== 'bigint' || value === 0n);

/** Adds up the entries of each closed period while `verify` walks them, to compare with what its close stored. */
export class ClosedPeriods {
  /** For each close, and in it for each tally: the sums since the close before it. */
  private readonly periods: Sums<object>[][];

  private constructor(private readonly closes: readonly Close[]) {
    this.periods = closes.map(() => TALLIES.map(() => new Sums()));
  }

  /** Call it before any entry is read, so that the walk meets all that these closes had met. */
  static async read(reports: Reports): Promise<ClosedPeriods> {
    return new ClosedPeriods(await reports.read(closesWithTotals));
  }

  take(entry: Entry): void {
    const { closes } = this;
    const atMs = effectiveMsOf(entry);
    let [low, high] = [0, closes.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (atMs < (closes[middle] as Close).beforeMs) high = middle;
      else low = middle + 1;
    }
    this.periods[low]?.forEach((sums, index) =>
      sums.add((TALLIES[index] as Tally<object>).of(entry)),
    );
  }

  /** The earliest close whose totals are not what the entries come to. The later ones build on it. */
  async firstChanged(reports: Reports): Promise<Close | undefined> {
    const running = TALLIES.map(() => new Sums());
    for (const [index, close] of this.closes.entries()) {
      for (const [which, tally] of TALLIES.entries()) {
        const sums = running[which] as Sums<object>;
        sums.add(this.periods[index]?.[which]?.rows ?? []);
        const stored = await reports
          .read((it) => storedRows(it, tally, close))
          .catch(unlessDamaged);
        if (!stored || new Sums().add(sums.rows).add(stored, -1n).rows.every(isZero)) continue;
        // One that was reopened during the walk has had every right to change.
        const standing = await reports.read(closesWithTotals);
        return standing.find(({ seq }) => seq === close.seq);
      }
    }
    return undefined;
  }
}
