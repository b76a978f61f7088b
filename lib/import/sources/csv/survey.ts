import { cellAt, type CsvRecord } from './records';

/** A column with more values than this is judged by its first ones. */
const MAX_VALUES = 100;
const MAX_KEYS = 200;

/** One of the values of a column. */
export interface Sample {
  readonly text: string;
  readonly row: number;
  /** The first rows with this value that add credit and that take it, or 0. */
  creditRow: number;
  debitRow: number;
}

/** Finds a value that differs from an earlier one with the same key, among the first keys. */
class Variation {
  found: Sample | undefined;
  private readonly first = new Map<string, string>();

  note(key: string, sample: Sample): void {
    if (this.found) return;
    const first = this.first.get(key);
    if (first === undefined) {
      if (this.first.size < MAX_KEYS) this.first.set(key, sample.text);
    } else if (first !== sample.text && first.toUpperCase() !== sample.text.toUpperCase()) {
      this.found = sample;
    }
  }
}

/** What the rows of a file hold in one column, in bounded memory. */
export class Survey {
  readonly inOwner = new Variation();
  readonly inWallet = new Variation();
  filled = 0;
  hasBlanks = false;
  private readonly byText = new Map<string, Sample>();

  constructor(readonly index: number) {}

  get samples(): Sample[] {
    return [...this.byText.values()];
  }

  note({ row, cells }: CsvRecord, ownerId: string, wallet: string, amount: string): void {
    if (this.byText.size >= MAX_VALUES) return;
    const text = cellAt(cells, this.index);
    if (text === '') return void (this.hasBlanks = true);
    let sample = this.byText.get(text);
    if (!sample) this.byText.set(text, (sample = { text, row, creditRow: 0, debitRow: 0 }));
    if (amount.startsWith('-')) sample.debitRow ||= row;
    else if (amount !== '0') sample.creditRow ||= row;
    this.filled += 1;
    this.inOwner.note(ownerId, sample);
    this.inWallet.note(wallet, sample);
  }
}
