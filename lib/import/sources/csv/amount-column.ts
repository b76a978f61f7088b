import { show } from '../../../errors/show';
import { readAmount } from './amounts';
import type { Columns } from './columns';
import { Convention } from './convention';
import { OneSpelling } from './one-spelling';
import { DECIMAL_MARKS, type DecimalMark } from './options';
import { refuse } from './problem';
import { cellAt, type CsvRecord } from './records';

const DEBIT = /^(?:debit|dr|deduct(?:ion)?|withdraw(?:al)?)$/i;

const mixed = (currency: string, first: string, row: number): string =>
  `This row is in ${show(currency)} and row ${row} in ${show(first)}, but a wallet has one unit. Give each currency its own wallet in a "wallet" column.`;

function whyNoAmount(name: string, text: string): string {
  if (text === '' || text === '-') return `The ${name} is missing. Write 0, or delete the row.`;
  return /^-?[\d.,]+e[+-]?\d+$/i.test(text)
    ? `The ${name} ${show(text)} may have been rounded by a spreadsheet. Write all its digits.`
    : `The ${name} ${show(text)} is not a number. Write it like -1234.50.`;
}

/** Reads the amounts of one file, and refuses those that the rest of their row gives another meaning. */
export class AmountColumn {
  private readonly name: string;
  private readonly mark: Convention<DecimalMark>;
  private readonly signs = new OneSpelling(mixed);
  private readonly currencies = new OneSpelling(mixed);

  constructor(
    private readonly columns: Columns,
    given: DecimalMark | undefined,
  ) {
    this.name = columns.names[columns.amount] ?? '';
    this.mark = new Convention({
      option: 'decimal',
      given,
      choices: DECIMAL_MARKS,
      evidence: (cells) => [readAmount(cellAt(cells, columns.amount))?.readings],
    });
  }

  read({ row, cells }: CsvRecord, wallet: string): string {
    const { columns, name } = this;
    const text = cellAt(cells, columns.amount);
    const { readings, currency } = readAmount(text) ?? refuse(whyNoAmount(name, text));
    const amount = this.mark.choose(readings, row, name, text);
    this.signs.check(wallet, currency, row);
    this.currencies.check(wallet, cellAt(cells, columns.currency).toUpperCase(), row);

    if (amount === '0' || amount.startsWith('-')) return amount;
    const debit = columns.directions.find((index) => DEBIT.test(cellAt(cells, index)));
    if (debit === undefined) return amount;
    return refuse(
      `The column ${show(columns.names[debit])} calls this row a debit, but its ${name} would add credit. Give debits a minus sign, or rename that column if it means something else.`,
    );
  }
}
