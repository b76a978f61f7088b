import { columnName, isField, missingColumns } from './columns';
import type { CsvFile } from './file';
import { FileProblem } from './problem';
import { type PlacedRecord, recordsOf } from './records';
import { textOf } from './text';

/** The header must be among this many rows. */
const HEADER_ROWS = 100;
const DELIMITERS = [',', ';', '\t'];
/** Excel takes this line as an instruction, and does not show it as a row. */
const SEP_LINE = /^"?sep=([,;\t|])"?[ ,;\t]*(?:\r\n|\n|\r)/i;

/** The row of column names, which also tells the separator. */
export interface Header extends PlacedRecord {
  readonly delimiter: string;
  readonly names: readonly string[];
  /** A title, or whatever else comes first. */
  readonly above: readonly PlacedRecord[];
}

/** What one separator makes of the first rows. */
interface Attempt {
  /** Each as if it were the header, up to the one that is. */
  readonly rows: Header[];
  fault?: FileProblem;
}

const isComplete = ({ names }: Header): boolean => missingColumns(names).length === 0;
const fieldCount = ({ names }: Header): number => names.filter(isField).length;

async function attempt(file: CsvFile, from: number, delimiter: string): Promise<Attempt> {
  const rows: Header[] = [];
  const pass = { row: 1, lastRow: HEADER_ROWS, delimiter, isLenient: true };
  try {
    for await (const batch of recordsOf(textOf(file, from), pass)) {
      for (const record of batch) {
        const names = record.cells.map(columnName);
        const header = {
          ...record,
          offset: from + record.offset,
          delimiter,
          names,
          above: [...rows],
        };
        rows.push(header);
        if (isComplete(header)) return { rows };
      }
    }
    return { rows };
  } catch (error) {
    if (error instanceof FileProblem) return { rows, fault: error };
    throw error;
  }
}

function whyNone(attempts: Attempt[]): FileProblem {
  const rows = attempts.flatMap((it) => it.rows);
  const [nearest] = rows.toSorted((a, b) => fieldCount(b) - fieldCount(a));
  if (nearest && fieldCount(nearest) > 0) {
    const missing = missingColumns(nearest.names).join(', and no column ');
    return new FileProblem(`The header has no column ${missing}. Rename or add one.`, nearest.row);
  }
  const fault = attempts.find((it) => it.fault)?.fault;
  if (fault) return fault;
  return new FileProblem(
    nearest
      ? `None of the first ${HEADER_ROWS} rows is a header. Add one that names "owner_id" and "amount" or "balance", with commas, semicolons or tabs between them.`
      : `The file is empty, or its first ${HEADER_ROWS} rows are.`,
  );
}

async function sepLineOf(file: CsvFile): Promise<readonly string[]> {
  for await (const block of textOf(file)) return SEP_LINE.exec(block.toString('latin1')) ?? [];
  return [];
}

/** The first row that names an owner and an amount, with whichever separator makes it do so. */
export async function findHeader(file: CsvFile): Promise<Header> {
  const [sepLine = '', named = ','] = await sepLineOf(file);
  const attempts: Attempt[] = [];
  for (const delimiter of new Set([named, ...DELIMITERS])) {
    attempts.push(await attempt(file, sepLine.length, delimiter));
  }
  const headers = attempts.flatMap(({ rows }) => rows.filter(isComplete));
  const [first] = headers.sort((a, b) => a.offset - b.offset);
  if (!first) throw whyNone(attempts);
  return first;
}
