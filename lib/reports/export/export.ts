import { InvalidDateException } from '../../errors';
import { checkOptions, refuseValue } from '../../errors/arguments';
import { PERIOD_OPTIONS, toLastMs, toSpan, toTimeZone } from '../../input/period';
import { accountOf, ITEMS } from '../../journal/model/account';
import type { Head } from '../../journal/model/head';
import type { Period, Position, Range } from '../../journal/ports/report-reader';
import type { Owners } from '../../owners/owners';
import type { Ref } from '../../owners/ref';
import { headOf, type Reports, settleDue } from '../reports';
import type { ExportOptions } from '../reports.types';
import { totalsOf } from '../trial-balance';
import { csvFormat } from './csv.format';
import { hledgerFormat } from './hledger.format';
import { type Format, linesOf } from './lines';

/** The options of an export, checked. */
export interface ExportRequest extends Period {
  readonly format: Format;
  readonly owner: Ref | undefined;
}

function formatOf(name: unknown, owner: Ref | undefined, timeZone: string): Format {
  if (name === 'csv') return csvFormat;
  if (name === 'hledger') return hledgerFormat(owner, timeZone);
  refuseValue('The format must be "csv" or "hledger"', name);
}

function periodOf(options: ExportOptions): Period {
  const { fromMs } = toSpan(options);
  const toMs = toLastMs(options, 'to', options.to);
  if (options.to === undefined || toMs === undefined) return { fromMs, toMs };
  if (toMs >= (fromMs ?? toMs)) return { fromMs, toMs };
  throw new InvalidDateException('The period ends before it starts. Swap "from" and "to".');
}

export function toExportRequest(options: ExportOptions, owners: Owners): ExportRequest {
  checkOptions('export', options, ['format', 'owner', ...PERIOD_OPTIONS, 'to']);
  // A user who was not found must not be sent everyone's entries.
  const owner = 'owner' in options ? owners.resolve(options.owner) : undefined;
  const format = formatOf(options.format, owner, toTimeZone(options.timeZone));
  return { format, owner, ...periodOf(options) };
}

/** A wallet is not read past the period's end, but an item that was booked later may be effective in it. */
function rangeOf({ account: { ownerKey, wallet } }: Head, toMs: number): Range {
  const upTo: Position = wallet === ITEMS ? [ownerKey, wallet] : [ownerKey, wallet, BigInt(toMs)];
  return { after: [ownerKey, wallet, -(2n ** 62n)], upTo };
}

/** The text of an export, in pieces of bounded size. */
export async function* exportText(
  reports: Reports,
  { format, owner, fromMs, toMs: wantedToMs }: ExportRequest,
): AsyncGenerator<string> {
  const ownerKey = owner && accountOf(owner, ITEMS).ownerKey;
  const ownerKeys = ownerKey === undefined ? undefined : [ownerKey];
  // As history() does: what is due needs the ids that a later export will show for it.
  await settleDue(reports, { ownerKeys, byMs: wantedToMs });

  // One cut for all accounts, however long the export takes. An account may be ahead of the clock.
  const { lastAtMs } = await reports.read((it) => it.extent(ownerKey));
  const toMs = Math.min(wantedToMs ?? Infinity, lastAtMs ?? 0);
  const period = { fromMs, toMs, bookedByMs: lastAtMs ?? 0 };

  yield format.header;
  if (lastAtMs === null) return;
  if (!owner && fromMs !== undefined && format.bookOpenings) {
    const totals = await reports.readAtOnce((it) => totalsOf(it, fromMs - 1, undefined));
    yield format.bookOpenings(totals, fromMs);
  }
  for await (const { accounts, range } of reports.accountPages({ ownerKeys })) {
    const heads = accounts.map(headOf);
    const parts = owner
      ? heads.map((head) => linesOf(reports, [head], period, rangeOf(head, toMs)))
      : [linesOf(reports, heads, period, range)];
    for (const part of parts) for await (const lines of part) yield format.lines(lines);
  }
}
