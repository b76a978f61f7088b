import { show } from '../../../errors/show';
import { WallClock } from '../wall-clock';
import type { Columns } from './columns';
import { Convention } from './convention';
import { readDate } from './dates';
import { type CsvImportOptions, DATE_ORDERS, type DateOrder } from './options';
import { refuse } from './problem';
import { cellAt, type CsvRecord } from './records';

/** Workbooks count days from 1900 or from 1904, and a CSV file does not say which. */
const DAY_COUNT = /^\d{5}(?:[.,]\d+)?$/;

const whyNoDate = (name: string, text: string): string =>
  DAY_COUNT.test(text)
    ? `The ${name} ${show(text)} is a spreadsheet's count of days. Format the column as dates, and save it again.`
    : `The ${name} ${show(text)} is not a date. Write it like 2026-01-31 or 2026-01-31T09:00:00Z.`;

/** Reads the dates of one file. Both of its columns have the same order of day and month. */
export class DateColumns {
  private readonly order: Convention<DateOrder>;
  private readonly given: DateOrder | undefined;
  private readonly clock: WallClock | undefined;

  constructor(
    private readonly columns: Columns,
    { dateOrder, timeZone }: CsvImportOptions,
  ) {
    this.given = dateOrder;
    this.clock = timeZone === undefined ? undefined : new WallClock(timeZone);
    this.order = new Convention({
      option: 'dateOrder',
      given: dateOrder,
      choices: DATE_ORDERS,
      evidence: (cells) =>
        [columns.date, columns.expiresAt].map((index) => {
          const day = readDate(cellAt(cells, index))?.day;
          return typeof day === 'object' ? day : undefined;
        }),
    });
  }

  read({ row, cells }: CsvRecord, index: number): Date | undefined {
    const text = cellAt(cells, index);
    if (text === '') return undefined;
    const name = this.columns.names[index] ?? '';
    const { day, timeMs, offsetMs } = readDate(text, this.given) ?? refuse(whyNoDate(name, text));
    const localMs =
      timeMs + (typeof day === 'number' ? day : this.order.choose(day, row, name, text));
    if (offsetMs !== undefined) return new Date(localMs - offsetMs);
    if (this.clock) return new Date(this.clock.instantOf(localMs));
    // As everywhere in the ledger, a day starts in UTC. Spreadsheets add "0:00" to one.
    if (timeMs === 0) return new Date(localMs);
    return refuse(
      `The ${name} ${show(text)} has a time but no zone. Pass the option timeZone, such as 'UTC' or 'Europe/Berlin'.`,
    );
  }
}
