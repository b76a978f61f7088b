import { show } from '../../../errors/show';
import { LookAhead } from './convention';
import { cellAt, refuse } from './records';

/** `="0042"` tells a spreadsheet that a cell is text. What is inside is taken as it is. */
const AS_TEXT = /^="(.+)"$/;
const DIGITS = /^\d+$/;
/** A whole number from a column of floats, as pandas writes it. `42.000` may be 42,000. */
const WITH_ZERO_DECIMALS = /^([1-9]\d{0,14})[.,]00?$/;
/** A spreadsheet keeps 15 digits of a number, and writes zeros for the rest. */
const CUT = /^[1-9]\d{14}0+$/;
const UNCUT = /^[1-9]\d{14}0*[1-9]\d*$/;

const MONTH = 'Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec';
export const INVISIBLE = /[\p{Cc}\p{Cf}\ufffd]/u;

const DAMAGE: readonly [RegExp, string][] = [
  // Without a mark or a sign, 12e45678 is a fair hexadecimal id.
  [/^-?\d+(?:[.,]\d+e[+-]?|e[+-])\d+$/i, 'was rounded by a spreadsheet'],
  [/^-?\d+[.,]\d+$|^\d{1,3}(?:[.,'’ ]\d{3})+(?:[.,]\d+)?$/, 'was formatted as a number'],
  [new RegExp(`^\\d\\d?-(?:${MONTH})$|^(?:${MONTH})-\\d\\d$`), 'was turned into a date'],
  [/^(?:#[A-Z/0]+[!?]|#N\/A|#+|-+|n\/a|nan|none|null|undefined)$/i, 'stands for a missing value'],
  [/^'\d+$|^=/, "holds a spreadsheet's mark for text or a formula"],
  [INVISIBLE, 'has an invisible or broken character'],
  [/[\uff01-\uff5e]/, 'has wide letters or digits'],
];

/** Reads the ids of one column. A damaged id would give the money to someone who does not exist. */
export class IdColumn {
  private keepsLongIds = false;
  private hasLookedAhead = false;

  constructor(
    private readonly name: string,
    private readonly index: number,
  ) {}

  read(cells: readonly string[]): string {
    const text = cellAt(cells, this.index);
    if (text === '') return text;
    if (DIGITS.test(text)) return CUT.test(text) ? this.checkUncut(text) : text;
    const exact = (AS_TEXT.exec(text) ?? WITH_ZERO_DECIMALS.exec(text))?.[1];
    if (exact !== undefined) return exact;
    const damage = DAMAGE.find(([pattern]) => pattern.test(text));
    return damage ? this.refuse(text, damage[1]) : text;
  }

  /** The zeros are real if another long id of the column has kept its last digits. */
  private checkUncut(text: string): string {
    if (this.keepsLongIds) return text;
    if (this.hasLookedAhead) this.refuse(text, 'may have been cut to 15 digits by a spreadsheet');
    this.hasLookedAhead = true;
    throw new LookAhead(({ cells }) => (this.keepsLongIds = UNCUT.test(cellAt(cells, this.index))));
  }

  private refuse(text: string, damage: string): never {
    refuse(
      `The ${this.name} ${show(text)} ${damage}. Export the column again as text. If the id is right, write it as ="id".`,
    );
  }
}
