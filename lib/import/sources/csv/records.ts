import { type Options, Parser } from 'csv-parse';
import { InvalidInputException } from '../../../errors';
import { FileProblem, SAVE_AS_CSV, UNREADABLE } from './file';

/** A row of the file, numbered as in a spreadsheet: a line break in a cell does not count. */
export interface CsvRecord {
  readonly row: number;
  readonly cells: readonly string[];
  readonly hasLineBreak: boolean;
  /** The bytes of the pass that come before it. */
  readonly offset: number;
}

/** A row is measured as UTF-8, with its line break. */
const MAX_ROW_BYTES = 64 * 1024;
/** Empty columns at the end of a row do not count, since a spreadsheet may save thousands. */
const MAX_COLUMNS = 256;
/** The parser holds a few bytes back until it has seen what follows them. */
const HELD_BACK_BYTES = 16;

const TOO_LONG =
  'The row is longer than the limit of 64 KiB. Shorten it, or look for a quote that is never closed.';
const TOO_WIDE = `The row has more than the limit of ${MAX_COLUMNS} columns. Delete those that you do not need.`;
const BAD_QUOTE =
  'A quote in this row is never closed, or text follows its end. Put the whole cell in quotes, and double each quote inside it.';
const BAD_BYTES = `This row is not in UTF-8, UTF-16 or Windows-1252, or not in the same one as the rows before it. ${SAVE_AS_CSV}`;

/** `relax_quotes` lets `5" disk` pass. */
const DIALECT: Options = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
};

/** The options of one pass over the rows. */
interface Pass {
  /** The number of the first row. */
  readonly row: number;
  readonly lastRow?: number;
  readonly delimiter: string;
  /** Lets text follow a closing quote, as in a title. Not for data, where a lost quote could swallow rows. */
  readonly isLenient?: boolean;
}

/** Refuses the row that is being read. The others are still read. */
export function refuse(message: string): never {
  throw new InvalidInputException(message);
}

/** The number of cells, without the empty ones at the end. */
export const widthOf = (cells: readonly string[]): number =>
  cells.findLastIndex((cell) => cell.trim() !== '') + 1;

/** How databases export a missing value. */
const NULLS = ['NULL', 'null', '\\N'];

/** A cell's text, the same whichever system saved it. Empty if it has no value, or no such column. */
export function cellAt(cells: readonly string[], index: number): string {
  const text = index < 0 ? '' : (cells[index] ?? '').trim();
  if (text === '' || NULLS.includes(text)) return '';
  if (!/[^ -~]/.test(text)) return text;
  return text
    .normalize()
    .replace(/\r\n?/g, '\n')
    .replace(/[\u00a0\u2007\u2009\u202f]/g, ' ');
}

/** Parses blocks of text. It stops at the first fault, after which no cell's place is certain. */
class RecordParser extends Parser {
  fault: FileProblem | undefined;
  private readonly records: CsvRecord[] = [];
  private readonly lastRow: number;
  private row: number;
  private written = 0;
  private parsed = 0;
  private line = 0;
  private hasBadBytes = false;

  constructor({ row, lastRow = Infinity, delimiter, isLenient }: Pass) {
    super({ ...DIALECT, delimiter, rtrim: !isLenient });
    [this.row, this.lastRow] = [row, lastRow];
    // The callbacks of `write` and `end` get the error too.
    this.on('error', () => undefined);
  }

  get isPastLastRow(): boolean {
    return this.row > this.lastRow;
  }

  /** Returns the rows that the block completes. Call it without a block at the end of the text. */
  async feed(block?: Buffer): Promise<CsvRecord[]> {
    if (block?.includes(UNREADABLE)) this.hasBadBytes = true;
    const error = await new Promise((done) => (block ? this.write(block, done) : this.end(done)));
    if (error) this.stop(BAD_QUOTE);
    // The parser's own limit does not count separators, so it would keep any number of cells.
    this.written += block?.length ?? 0;
    if (this.written - this.parsed > MAX_ROW_BYTES + HELD_BACK_BYTES) this.stop(TOO_LONG);
    return this.records.splice(0);
  }

  /** Gets each row as it is parsed. The option `on_record` would cost half as much again. */
  override push(cells: string[] | null): boolean {
    if (cells === null) return super.push(null);
    if (this.isPastLastRow) return true;
    const width = widthOf(cells);
    if (this.info.bytes - this.parsed > MAX_ROW_BYTES) this.stop(TOO_LONG);
    if (width > MAX_COLUMNS) this.stop(TOO_WIDE);
    if (this.hasBadBytes && cells.join().includes(UNREADABLE)) this.stop(BAD_BYTES);
    const { row, parsed: offset } = this;
    const hasLineBreak = this.info.lines > this.line + 1;
    if (width > 0 && !this.fault) this.records.push({ row, cells, hasLineBreak, offset });
    this.line = this.info.lines;
    this.parsed = this.info.bytes;
    this.row += 1;
    return true;
  }

  private stop(message: string): void {
    if (this.isPastLastRow) return;
    this.fault ??= new FileProblem(`${message} The rest of the file was not read.`, this.row);
  }
}

/** Yields the non-empty rows in batches. A `FileProblem` is thrown only after the rows before it. */
export async function* recordsOf(
  text: AsyncIterable<Buffer>,
  pass: Pass,
): AsyncGenerator<CsvRecord[]> {
  const parser = new RecordParser(pass);
  for await (const block of text) {
    yield await parser.feed(block);
    if (parser.fault) throw parser.fault;
    if (parser.isPastLastRow) return;
  }
  yield await parser.feed();
  if (parser.fault) throw parser.fault;
}
