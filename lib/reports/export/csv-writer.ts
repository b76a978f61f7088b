import { stringify } from 'csv-stringify/sync';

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
