import { show } from '../../../errors/show';
import type { Columns } from './columns';
import { type CsvSettings, type Meaning, valueKey, valueOption } from './options';
import { cellAt, refuse } from './records';
import { CREDIT, DEBIT, fold, SETTLED } from './words';

export type Side = 'debit' | 'credit';

/** Far more words than a column of directions or statuses has. */
const MAX_REMEMBERED = 1000;

/** A column whose every value must have one of a few meanings. */
class WordColumn {
  private readonly remembered = new Map<string, Meaning | undefined>();

  constructor(
    private readonly index: number,
    private readonly header: string,
    private readonly choices: readonly Meaning[],
    private readonly values: CsvSettings['values'],
    private readonly usualMeaning: (word: string) => Meaning | undefined,
  ) {}

  /** Undefined if neither the option nor the usual words tell. */
  read(cells: readonly string[]): Meaning | undefined {
    const text = cellAt(cells, this.index);
    if (this.remembered.has(text)) return this.remembered.get(text);
    const isListed = (value: string): boolean => valueKey(value) === valueKey(text);
    const meaning =
      this.choices.find((it) => this.values[it]?.some(isListed)) ?? this.usualMeaning(fold(text));
    if (this.remembered.size < MAX_REMEMBERED) this.remembered.set(text, meaning);
    return meaning;
  }

  refuse(cells: readonly string[]): never {
    const text = cellAt(cells, this.index);
    const options = this.choices.map((meaning) => valueOption(meaning, text)).join(' or ');
    refuse(
      `The column ${show(this.header)} holds ${show(text)}. Say what that means with ${options}.`,
    );
  }
}

/** Reads the columns that are mapped as the direction and the status. */
export class Meanings {
  private readonly columns: WordColumn[];

  constructor({ places, headers }: Columns, { values }: CsvSettings) {
    // Once `W` is listed as the debit, `D` may well be a deposit.
    const shortest = (values.debit ?? values.credit) ? 2 : 1;
    const sideOf = (word: string): Side | undefined => {
      if (word.length < shortest && /[a-z]/.test(word)) return undefined;
      return DEBIT.has(word) ? 'debit' : CREDIT.has(word) ? 'credit' : undefined;
    };
    // A row is never left out unasked, since a refunded payment may have its refund in another row.
    const statusOf = (word: string): Meaning | undefined =>
      SETTLED.has(word) ? 'keep' : undefined;
    this.columns = [
      ...places.direction.map(
        (at) => new WordColumn(at, headers[at] ?? '', ['debit', 'credit', 'skip'], values, sideOf),
      ),
      ...places.status.map(
        (at) => new WordColumn(at, headers[at] ?? '', ['keep', 'skip'], values, statusOf),
      ),
    ];
  }

  /** The row's side if the file has a direction, or that the row is left out. */
  of(cells: readonly string[]): Side | 'skip' | undefined {
    if (this.columns.length === 0) return undefined;
    const meanings = this.columns.map((column) => column.read(cells));
    if (meanings.includes('skip')) return 'skip';
    this.columns[meanings.indexOf(undefined)]?.refuse(cells);
    return meanings.find((it) => it === 'debit' || it === 'credit');
  }
}
