import {
  ImportSource,
  PLAIN_ROWS,
  type SourceContext,
  type SourceResult,
  toProblem,
} from '../../pipeline/import-source';
import { columnsOf, describe } from './columns';
import { LookAhead } from './convention';
import { CsvFile, FileProblem, textOf } from './file';
import { findHeader } from './header';
import { checkCsvArguments, type CsvImportOptions, type CsvSettings } from './options';
import { type CsvRecord, recordsOf } from './records';
import { RowReader } from './row-reader';
import { RowShape } from './row-shape';

const ABOVE_HEADER =
  'This row looks like data, but stands above the header. Move it below, or delete it.';
const CHANGED = 'The file changed while it was being read. Import it again once it is complete.';

async function lookAhead(batches: AsyncIterable<CsvRecord[]>, { learn }: LookAhead): Promise<void> {
  try {
    for await (const batch of batches) if (batch.some(learn)) return;
  } catch (error) {
    // The main pass reports it when it gets there.
    if (!(error instanceof FileProblem)) throw error;
  }
}

/** The rows and problems of a file, in batches. Only an ambiguous cell costs a second pass. */
async function* resultsOf(
  file: CsvFile,
  options: CsvSettings,
  context: SourceContext,
): AsyncGenerator<SourceResult[]> {
  const header = await findHeader(file, options);
  const columns = columnsOf(header, options);
  context.onColumns?.(describe(columns));
  const shape = new RowShape(header, columns);
  const reader = new RowReader(columns, options, context);
  const pass = (): AsyncIterable<CsvRecord[]> => recordsOf(textOf(file, header.offset), header);

  const read = (record: CsvRecord): SourceResult | LookAhead => {
    try {
      shape.check(record);
      return reader.read(record);
    } catch (error) {
      return error instanceof LookAhead ? error : toProblem(record.row, error);
    }
  };

  const misplaced = header.above.filter(({ cells }) => shape.looksLikeData(cells));
  yield misplaced.map(({ row }) => ({ row, message: ABOVE_HEADER }));
  for await (const batch of pass()) {
    const results: SourceResult[] = [];
    for (const record of batch) {
      if (record.row === header.row || shape.isHeader(record)) continue;
      let result: SourceResult | LookAhead;
      while ((result = read(record)) instanceof LookAhead) await lookAhead(pass(), result);
      results.push(result);
    }
    yield results;
  }
  yield reader.doubts();
  if (await file.hasChanged()) throw new FileProblem(CHANGED);
}

/**
 * The rows of a CSV file. Its header names `owner_type`, `owner_id` and `amount` or `balance`, and
 * optionally `id`, `date`, `wallet`, `description` and `expires_at`, or the option `columns` says
 * where those are. Other columns become metadata, unless they may change the money or its dates.
 */
export function fromCsv(path: string, options: CsvImportOptions = {}): ImportSource {
  const checked = checkCsvArguments(path, options);
  const read: ImportSource['read'] = async function* (context) {
    const file = await CsvFile.open(path);
    try {
      for await (const results of resultsOf(file, checked, context)) {
        for (const result of results) yield result;
      }
    } catch (error) {
      if (!(error instanceof FileProblem)) throw error;
      yield { row: error.row, message: error.message };
    } finally {
      await file.close();
    }
  };
  return new ImportSource(PLAIN_ROWS, read, true);
}
