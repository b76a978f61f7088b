import { show } from '../../../errors/show';
import { either } from './options';
import { type CsvRecord, refuse } from './records';

/** What a cell means under each choice that it fits. */
export type Readings<Choice extends string, Value> = Partial<Record<Choice, Value>>;

/**
 * Thrown for an ambiguous cell that a later row may settle. The catcher passes the rows to `learn`
 * until that returns true, and then reads the cell again.
 */
export class LookAhead extends Error {
  constructor(readonly learn: (record: CsvRecord) => boolean) {
    super('A later row has to settle this one.');
  }
}

interface Question<Choice extends string> {
  readonly option: string;
  readonly given: Choice | undefined;
  readonly choices: readonly Choice[];
  /** The readings of those cells of a row that can show the file's choice. */
  readonly evidence: (cells: readonly string[]) => (Readings<Choice, unknown> | undefined)[];
}

/** A choice that holds for a whole file, such as its decimal mark, and is inferred from its cells. */
export class Convention<Choice extends string> {
  private possible: readonly Choice[];
  private shownInRow = 0;
  private hasLookedAhead = false;

  constructor(private readonly question: Question<Choice>) {
    this.possible = question.given ? [question.given] : question.choices;
  }

  /** The one value that the cell can have in this file. */
  choose<Value>(readings: Readings<Choice, Value>, row: number, name: string, text: string): Value {
    const known = this.possible.length === 1 && readings[this.possible[0] as Choice];
    if (known) return known;
    const { option, given } = this.question;
    if (!this.narrow(readings, row)) {
      const rule = `${option}: ${either(this.possible)}`;
      refuse(
        given
          ? `The ${name} ${show(text)} does not fit the option ${rule}. Correct one of them.`
          : `The ${name} ${show(text)} contradicts row ${this.shownInRow}, which needs ${rule}. Write all rows the same way.`,
      );
    }
    const value = readings[this.possible[0] as Choice] as Value;
    if (this.possible.every((choice) => readings[choice] === value)) return value;
    if (this.hasLookedAhead) {
      refuse(
        `The ${name} ${show(text)} can be read in more than one way, and no other row settles it. Pass the option ${option}: ${either(this.possible)}.`,
      );
    }
    this.hasLookedAhead = true;
    throw new LookAhead((record) => this.learn(record));
  }

  private learn({ row, cells }: CsvRecord): boolean {
    for (const readings of this.question.evidence(cells)) if (readings) this.narrow(readings, row);
    return this.possible.length === 1;
  }

  /** Drops the choices that a cell rules out. False, and no change, if that would leave none. */
  private narrow(readings: Readings<Choice, unknown>, row: number): boolean {
    const left = this.possible.filter((choice) => readings[choice] !== undefined);
    if (left.length === 0) return false;
    if (left.length < this.possible.length) [this.possible, this.shownInRow] = [left, row];
    return true;
  }
}

/** Far more wallets or types of owner than an application has. */
const MAX_KEYS = 1000;

/** Refuses a row whose value differs from that of the first row with the same key. */
export class SameValuePerKey {
  private readonly first = new Map<string, { value: string; row: number }>();

  constructor(private readonly explain: (value: string, first: string, row: number) => string) {}

  check(key: string, value: string, row: number): void {
    if (value === '') return;
    const first = this.first.get(key);
    if (first && first.value !== value) refuse(this.explain(value, first.value, first.row));
    if (!first && this.first.size < MAX_KEYS) this.first.set(key, { value, row });
  }
}
