import { refuseValue } from '../../errors/arguments';
import { ImportSource, PLAIN_ROWS } from '../pipeline/import-source';
import type { ImportRow } from '../pipeline/import.types';

type Rows = Iterable<ImportRow> | AsyncIterable<ImportRow>;

const isIterable = (value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  (Symbol.iterator in value || Symbol.asyncIterator in value);

/** Rows from the application's own code. Each import calls `rows` once, and reads them one by one. */
export function fromRows(rows: () => Rows | Promise<Rows>): ImportSource {
  if (typeof rows !== 'function') {
    refuseValue('fromRows() takes a function that returns the rows, such as () => rows', rows);
  }
  return new ImportSource(PLAIN_ROWS, async function* () {
    const all = await rows();
    if (!isIterable(all)) {
      refuseValue('The function of fromRows() must return an array or another iterable', all);
    }
    let row = 0;
    for await (const values of all) yield { row: (row += 1), values };
  });
}
