import { show } from '../../../errors/show';
import { readAmount } from './amounts';
import { columnName, type Columns } from './columns';
import type { Header } from './header';
import { columnOption } from './options';
import { cellAt, type CsvRecord, refuse, widthOf } from './records';

const WORD = '(?:(?:grand |sub-? ?)?total[es]?|totaux|totaal|summe|sum|gesamt|(?:gesamt)?ergebnis)';
const TOTAL = new RegExp(`^${WORD}\\s*:?$`, 'i');
/** Also `Total (2 users)`, and the `42 Total` of a spreadsheet's subtotals. */
const WITH_TOTAL = new RegExp(`^${WORD}(?::? |:?$)| ${WORD} ?:?$`, 'i');
const COUNTS_TWICE =
  'This row is a total, which would count twice. Delete it. If the word is part of an id, write that as ="id".';
const SWALLOWED =
  'A quoted cell of this row holds lines that look like rows. Look for a stray quote, or remove the line breaks.';
const QUOTE_IT =
  'Put quotes around a cell that holds the separator, and keep empty cells in place.';

/** Tells rows of data from the other rows of a sheet, and from those whose cells have shifted. */
export class RowShape {
  private readonly unnamed: number[];
  private readonly keys: number[];
  private first: CsvRecord | undefined;

  constructor(
    private readonly header: Header,
    private readonly columns: Columns,
  ) {
    const { names, places } = columns;
    this.unnamed = names.flatMap((name, at) => (name || places.ignore.includes(at) ? [] : [at]));
    this.keys = [...places.id, ...places.owner_type, ...places.owner_id];
  }

  /** Whether the row repeats the header, as in files that were joined. */
  isHeader({ cells }: CsvRecord): boolean {
    const { names, figures } = this.columns;
    return (
      !figures.some((index) => /\d/.test(cells[index] ?? '')) &&
      widthOf(cells) === names.length &&
      names.every((name, index) => columnName(cells[index] ?? '') === name)
    );
  }

  /** Whether a row above the header is more than a title, as after sorting a whole sheet. */
  looksLikeData(cells: readonly string[]): boolean {
    const owner = cellAt(cells, this.columns.at.owner_id);
    const hasAmount = this.columns.figures.some((index) => readAmount(cellAt(cells, index)));
    return hasAmount && owner !== '' && !owner.endsWith(':');
  }

  check(record: CsvRecord): void {
    const { cells } = record;
    if (this.isTotal(cells)) refuse(COUNTS_TWICE);
    if (record.hasLineBreak && cells.some((cell) => this.holdsRows(cell))) refuse(SWALLOWED);
    const { length } = this.columns.names;
    if (cells.length < length || widthOf(cells) > length || this.mayHaveSplitAmount(cells)) {
      refuse(`The row has ${count(cells)}, but the header has ${length}. ${QUOTE_IT}`);
    }
    // Even an extra cell that is empty may have been pushed out by a stray separator.
    const first = (this.first ??= record);
    if (cells.length !== first.cells.length) {
      refuse(
        `The row has ${count(cells)}, but row ${first.row} has ${first.cells.length}. ${QUOTE_IT}`,
      );
    }
    const stray = this.unnamed.find((index) => cellAt(cells, index) !== '');
    if (stray === undefined) return;
    refuse(
      `Column ${stray + 1} holds ${show(cells[stray])} but has no name. Name it, or pass ${columnOption('ignore', '')}.`,
    );
  }

  /** Two stray quotes, such as ditto marks, make one cell of all that is between them. */
  private holdsRows(cell: string): boolean {
    // Its first line is the end of a row and its last the start of one, so together they make one.
    const { length } = this.columns.names;
    const lines = cell.split(/\r\n?|\n/).map((line) => line.split(this.header.delimiter));
    const [first = [], last] = [lines.shift(), lines.pop()];
    if (!last) return false;
    return [...lines, [...last, ...first.slice(1)]].some(
      (cells) => cells.length >= length && this.looksLikeData(cells),
    );
  }

  /** An unquoted `12,50` is two cells, and leaves one too many. */
  private mayHaveSplitAmount(cells: readonly string[]): boolean {
    return (
      cells.length > this.header.cells.length &&
      this.header.delimiter === ',' &&
      this.columns.figures.some((index) => /^\d[\d.]*\D{0,4}$/.test(cellAt(cells, index + 1)))
    );
  }

  /** In a column of free text, the word only counts if the rest of the row is figures. */
  private isTotal(cells: readonly string[]): boolean {
    if (this.keys.some((index) => WITH_TOTAL.test(cellAt(cells, index)))) return true;
    return TOTAL.test(cells[0] ?? '') && cells.slice(1).every((cell) => !cell || readAmount(cell));
  }
}

const count = ({ length }: readonly string[]): string => `${length} cell${length === 1 ? '' : 's'}`;
