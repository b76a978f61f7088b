import { isComplete, placesOf, whatIsMissing } from './columns';
import { type CsvFile, FileProblem, textOf } from './file';
import type { CsvSettings } from './options';
import { type CsvRecord, recordsOf, widthOf } from './records';

/** The header must be among this many rows. */
const HEADER_ROWS = 100;
const DELIMITERS = [',', ';', '\t'];
/** Excel takes this line as an instruction, and does not show it as a row. */
const SEP_LINE = /^"?sep=([,;\t|])"?[ ,;\t]*(?:\r\n|\n|\r)/i;

/** The row of column names, which also tells the separator. */
export interface Header extends CsvRecord {
  readonly delimiter: string;
  /** How many of its cells name a column that has a role. */
  readonly known: number;
  readonly isComplete: boolean;
  /** A title, or whatever else comes first. */
  readonly above: readonly CsvRecord[];
}

/** The first rows, as they read with one separator. */
interface Attempt {
  /** The rows up to and including the header, each read as if it were the header. */
  readonly rows: Header[];
  fault?: FileProblem;
}

async function attempt(
  file: CsvFile,
  from: number,
  delimiter: string,
  settings: CsvSettings,
): Promise<Attempt> {
  const rows: Header[] = [];
  const pass = { row: 1, lastRow: HEADER_ROWS, delimiter, isLenient: true };
  try {
    for await (const batch of recordsOf(textOf(file, from), pass)) {
      for (const record of batch) {
        const places = placesOf(record.cells, settings);
        const known = Object.values(places).flat().length - places.ignore.length;
        const offset = from + record.offset;
        const header = {
          ...record,
          offset,
          delimiter,
          known,
          isComplete: isComplete(places),
          above: [...rows],
        };
        rows.push(header);
        if (header.isComplete) return { rows };
      }
    }
    return { rows };
  } catch (error) {
    if (error instanceof FileProblem) return { rows, fault: error };
    throw error;
  }
}

/** The width of a row that could be a header, as it holds no figure. */
const wordCount = ({ cells }: Header): number =>
  cells.some((cell) => /^\P{L}*\d\P{L}*$/u.test(cell)) ? 0 : widthOf(cells);

function whyNoHeader(attempts: Attempt[], settings: CsvSettings): FileProblem {
  const rows = attempts.flatMap((it) => it.rows);
  const [nearest] = rows.toSorted((a, b) => b.known - a.known || wordCount(b) - wordCount(a));
  if (nearest && (nearest.known > 0 || wordCount(nearest) > 1)) {
    return new FileProblem(whatIsMissing(nearest.cells, settings) ?? '', nearest.row);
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

/** Finds the first row that names an owner and an amount, and the separator with which it does. */
export async function findHeader(file: CsvFile, settings: CsvSettings): Promise<Header> {
  const [sepLine = '', named = ','] = await sepLineOf(file);
  const attempts: Attempt[] = [];
  for (const delimiter of new Set([named, ...DELIMITERS])) {
    attempts.push(await attempt(file, sepLine.length, delimiter, settings));
  }
  const headers = attempts.flatMap(({ rows }) => rows.filter((it) => it.isComplete));
  const [first] = headers.sort((a, b) => a.offset - b.offset);
  if (!first) throw whyNoHeader(attempts, settings);
  return first;
}
