import { InvalidInputException } from '../../errors';
import { type Entry, signedAmount } from '../../journal/model/entry';
import { formatUnits } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import type { ImportProblem } from './import.types';
import type { Row } from './row';

const ADVICE =
  'Put it back, and correct the balance in the ledger. If this is another source, give the import a name.';

/** Matches a source's rows for one account with the entries that it has from that source. */
export class EarlierRows {
  /** How many entries that is, and their sum. */
  count = 0;
  sum = 0n;
  /** By id: the content of an entry that no row has matched yet, or else the row that has the id. */
  private readonly byId = new Map<string, string | number>();
  /** By content: how many entries without an id no row has matched yet. */
  private readonly byContent = new Map<string, number>();
  private unmatched = 0;

  constructor(
    private readonly source: string,
    private readonly owner: Ref,
  ) {}

  get hasUnmatched(): boolean {
    return this.unmatched > 0;
  }

  /** Takes each of the account's entries, before the first row. */
  note(entry: Entry): void {
    const [source, , content, id] = entry.terms?.imported ?? [];
    if (source !== this.source) return;
    this.count += 1;
    this.sum += signedAmount(entry);
    if (content === undefined) return;
    this.unmatched += 1;
    if (id === undefined) this.byContent.set(content, (this.byContent.get(content) ?? 0) + 1);
    else this.byId.set(id, content);
  }

  /** Throws if the row has changed, or repeats an id. */
  isNew({ row, id, content = '' }: Row): boolean {
    if (id === undefined) return !this.takeEqual(content);
    const known = this.byId.get(id);
    if (typeof known === 'number') {
      throw new InvalidInputException(
        `Row ${known} has the same id and owner. Give each row an id of its own, or none.`,
      );
    }
    this.byId.set(id, row);
    if (known === undefined) return true;
    this.unmatched -= 1;
    if (known === content) return false;
    throw new InvalidInputException(
      `The row has changed since it was imported for ${String(this.owner)}. ${ADVICE}`,
    );
  }

  /** Takes each of the account's entries again, after the last row. */
  problemOf(entry: Entry): ImportProblem | undefined {
    const [source, row = 0, content, id] = entry.terms?.imported ?? [];
    if (source !== this.source || content === undefined) return undefined;
    const isLeft = id === undefined ? this.takeEqual(content) : this.byId.get(id) === content;
    if (!isLeft) return undefined;
    const amount = formatUnits(signedAmount(entry), entry.item ? 0 : entry.decimals);
    return {
      row,
      message: `This row was imported for ${String(this.owner)} with the amount ${amount}, and has since changed or vanished. ${ADVICE}`,
    };
  }

  private takeEqual(content: string): boolean {
    const left = this.byContent.get(content) ?? 0;
    if (left === 0) return false;
    this.byContent.set(content, left - 1);
    this.unmatched -= 1;
    return true;
  }
}
