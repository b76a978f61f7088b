import { type Entry, signedAmount } from '../../journal/model/entry';
import { sumOf } from '../../money/decimal';
import { money, shorten, signedMoney } from '../format';
import type { Visit } from '../http/visit';
import type { HistoryLine } from '../views/history.view';
import { KIND_LABELS, type Note, textOf, toEntryLine } from './entry-line';
import { explain } from './explain';
import type { HistoryRow } from './history-rows';
import { isSpread, type SettledHold, stepsOf } from './settled-holds';

function grantNotes(expiry: Entry, grant: Entry | undefined, { links, zone }: Visit): Note[] {
  if (!grant) {
    const allowance = expiry.terms?.parts[0]?.allowance;
    return allowance === undefined ? [] : [['allowance', shorten(allowance, 50)]];
  }
  const text =
    textOf(grant) || (grant.terms?.allowance ? explain(grant, zone) : KIND_LABELS[grant.kind]);
  const label = `${shorten(text, 50)}, ${zone.moment(grant.atMs).day}`;
  return [['grant', label, links.transaction(grant.transactionId)]];
}

function ofEntry(entry: Entry, grant: Entry | undefined, visit: Visit): HistoryLine {
  const line = toEntryLine(entry, visit);
  if (entry.kind !== 'expire') return line;
  return { ...line, notes: [...grantNotes(entry, grant, visit), ...line.notes] };
}

function outcomeOf({ release, capture }: SettledHold): string {
  if (capture) return 'Captured';
  return release.terms?.deadlineMs ? 'Ran out' : 'Released';
}

/** The time, the other side and the balance are those of the last step. */
function ofSettled(settled: SettledHold, visit: Visit): HistoryLine {
  const { hold, release, capture } = settled;
  const entries = stepsOf(settled);
  const steps = entries.map((entry) => toEntryLine(entry, visit));
  const last = toEntryLine(capture ?? release, visit);
  const { text, described } = steps.find((step) => step.described) ?? last;
  const notes = new Map(steps.flatMap((it) => it.notes).map((it) => [JSON.stringify(it), it]));
  const net = entries.reduce((sum, entry) => sum + signedAmount(entry), 0n);
  return {
    ...last,
    label: outcomeOf(settled),
    text,
    described,
    notes: [...notes.values()],
    direction: net === 0n ? '' : last.direction,
    amount: signedMoney(net, hold.decimals),
    steps,
    heldEarlier: isSpread(settled) ? money(hold.amount, hold.decimals) : undefined,
  };
}

/** It has no amount, since the lines of the holds have theirs. */
function ofHeld(holds: [Entry, ...Entry[]], visit: Visit): HistoryLine {
  const [newest] = holds;
  const sum = money(sumOf(holds), newest.decimals);
  const aside =
    holds.length === 1
      ? `${sum} went on hold, and is settled in a later line`
      : `${sum} went into ${holds.length} holds, which are settled in later lines`;
  return { ...toEntryLine(newest, visit), aside };
}

export function toHistoryLine(row: HistoryRow, visit: Visit): HistoryLine {
  if ('entry' in row) return ofEntry(row.entry, row.grant, visit);
  return 'settled' in row ? ofSettled(row.settled, visit) : ofHeld(row.held, visit);
}
