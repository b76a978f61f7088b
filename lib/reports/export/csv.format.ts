import { stringify } from 'csv-stringify/sync';
import { effectiveMsOf } from '../../balances/periods/backdated.feature';
import { actorOf, type Direction, type Entry, unitNameOf } from '../../journal/model/entry';
import { formatUnits } from '../../money/decimal';
import { type Format, isOpening, type Line } from './lines';

/** A number or time that we spelt ourselves, which a spreadsheet should read as one. */
export interface Figure {
  readonly figure: string;
}

/** A string is text, whoever wrote it. */
export type Cell = string | Figure | null | undefined;

export const figure = (text: string): Figure => ({ figure: text });

/** Starts a file. Without it, Excel reads UTF-8 in the code page of the machine. */
export const BYTE_ORDER_MARK = '\uFEFF';

/**
 * What starts a formula, also after blanks that an import may trim, and in the wide forms of East
 * Asian keyboards. Text that starts with the guard itself is guarded too, so that it can be undone.
 */
const NEEDS_GUARD = /^(?:['\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** Rows as RFC 4180 text. No string among the cells can become a formula. */
export function csvRows(rows: readonly (readonly Cell[])[]): string {
  return stringify(rows as Cell[][], {
    record_delimiter: 'windows',
    cast: {
      string: (text) => ({ value: NEEDS_GUARD.test(text) ? `'${text}` : text, quoted: true }),
      object: (cell) => (cell as unknown as Figure).figure,
    },
  });
}

const money = (units: bigint, decimals: number): Cell => figure(formatUnits(units, decimals));

const instant = (atMs: number | null): Cell =>
  atMs === null ? null : figure(new Date(atMs).toISOString());

const ofEntry =
  (cell: (entry: Entry) => Cell) =>
  (line: Line): Cell =>
    isOpening(line) ? null : cell(line);

const side = (direction: Direction): ((line: Line) => Cell) =>
  ofEntry((it) => (it.direction === direction ? money(it.amount, it.decimals) : null));

/** Programs read these by name and by place, so a new column goes at the end. */
const COLUMNS: Record<string, (line: Line) => Cell> = {
  time: ({ atMs }) => instant(atMs),
  owner_type: ({ account }) => account.owner.type,
  owner_id: ({ account }) => account.owner.id,
  unit: (line) => (isOpening(line) ? line.unit : unitNameOf(line.account, line.currency)),
  kind: (line) => (isOpening(line) ? 'opening' : line.kind),
  description: ofEntry((entry) => entry.description),
  debit: side('debit'),
  credit: side('credit'),
  balance: ({ balance, decimals }) => money(balance, decimals),
  counter_account: ofEntry(({ counter }) => (typeof counter === 'string' ? counter : null)),
  counter_owner_type: ofEntry(({ counter }) => (typeof counter === 'string' ? null : counter.type)),
  counter_owner_id: ofEntry(({ counter }) => (typeof counter === 'string' ? null : counter.id)),
  item_key: ofEntry(({ item }) => item?.key),
  reference_type: ofEntry(({ item }) => item?.reference?.type),
  reference_id: ofEntry(({ item }) => item?.reference?.id),
  item_amount: ofEntry(({ item }) => item && money(item.amount, item.decimals)),
  item_currency: ofEntry(({ item }) => item?.currency),
  exchange_rate: ofEntry(({ item }) => item?.exchangeRate),
  entry_id: ofEntry((entry) => entry.id),
  transaction_id: ofEntry((entry) => entry.transactionId),
  target_id: ofEntry((entry) => entry.targetId),
  metadata: ofEntry((entry) => entry.metadata),
  available_at: ofEntry((entry) => instant(entry.data?.availableAtMs ?? null)),
  actor_type: ofEntry((entry) => actorOf(entry)?.type),
  actor_id: ofEntry((entry) => actorOf(entry)?.id),
  effective_at: (line) => instant(isOpening(line) ? line.atMs : effectiveMsOf(line)),
};

const CELLS = Object.values(COLUMNS);

/** A row for each entry, so a transfer between owners has one for either side. */
export const csvFormat: Format = {
  header: `${BYTE_ORDER_MARK}${Object.keys(COLUMNS).join()}\r\n`,
  lines: (lines) => csvRows(lines.map((line) => CELLS.map((cell) => cell(line)))),
};
