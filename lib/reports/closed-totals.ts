import { StoreTotalsCommand } from '../balances/periods/period.commands';
import type { ClosedTotals } from '../balances/periods/closes.feature';
import { toExactJson } from '../journal/model/exact-json';
import type { DbWork } from '../journal/ports/journal-store';
import type { ReportReader } from '../journal/ports/report-reader';
import { type Reports, settleDue } from './reports';
import { REVENUE } from './revenue';
import { standingCloses, talliedBefore, type Tally } from './tally';
import { TURNOVER } from './trial-balance';

/** What a close stores. */
export const TALLIES: readonly Tally<object>[] = [TURNOVER, REVENUE];

/** They are one row of the journal, which has to fit into a statement on every engine. */
const MAX_STORED_BYTES = 2_000_000;

function* totalsBefore(reader: ReportReader, beforeMs: number): DbWork<ClosedTotals | undefined> {
  // Without a wallet's options, its debtors cannot be settled. Their renewals would be missing for good.
  if ((yield* reader.accounts({ dueByMs: beforeMs - 1 }, 1)).length > 0) return undefined;
  const totals: Record<string, object[]> = {};
  for (const tally of TALLIES) totals[tally.name] = yield* talliedBefore(reader, tally, beforeMs);
  return Buffer.byteLength(toExactJson(totals)) <= MAX_STORED_BYTES ? totals : undefined;
}

/**
 * Stores the totals of the close that covers everything before an instant, unless it has them. Call
 * it once that close is committed: only then can nothing more be written for its period. No answer
 * depends on the totals, so a close without them is only slower to report from.
 */
export async function storeTotals(reports: Reports, closedBeforeMs: number): Promise<void> {
  const closes = await reports.read(standingCloses);
  const close = closes.find(({ beforeMs }) => beforeMs >= closedBeforeMs);
  if (!close || close.totalsAt) return;
  await settleDue(reports, { byMs: close.beforeMs - 1 });
  const totals = await reports.readAtOnce((it) => totalsBefore(it, close.beforeMs));
  if (totals) await reports.journal.write(new StoreTotalsCommand(close.seq, totals), undefined);
}
