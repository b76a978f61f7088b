import { InvalidInputException } from '../../errors';
import { refuseValue } from '../../errors/arguments';
import type { Entry } from '../../journal/model/entry';
import { toNumber } from '../../money/amount';
import {
  BalanceItem,
  keyOfItem,
  markSaved,
  markUnsaved,
  StoredBalanceItem,
} from '../items/balance-item';
import { checkRequires, checkUnique, rulesOf } from '../items/item-rules';
import { type Line, toLine } from '../items/line';

const MAX_ITEMS = 10_000;

interface SavedItem {
  readonly item: BalanceItem;
  readonly line: Line;
}

/** The items that one `Balance` has seen: those loaded or saved, and those inserted. */
export class BatchItems {
  saved: SavedItem[] = [];
  unsaved: BalanceItem[] = [];
  /** Whether `saved` came from the database. */
  isLoaded = false;
  /** By key, so that each of many inserts need not count them all. */
  private readonly counts = {
    saved: new Map<string, number>(),
    unsaved: new Map<string, number>(),
  };

  /**
   * Adds all the items or none.
   * @param mayRepeat With an idempotency key, the saved items may be this batch's own.
   */
  insert(
    items: readonly BalanceItem[],
    mayRepeat: boolean,
    validate: (item: BalanceItem) => void,
  ): void {
    if (this.unsaved.length + items.length > MAX_ITEMS) {
      throw new InvalidInputException('The batch would pass the limit of 10,000 items. Split it.');
    }
    const ruled = items.map((item) => ({
      key: keyOfItem(insertable(item, mayRepeat)),
      rules: rulesOf(item.constructor),
    }));

    const { saved, unsaved } = this.counts;
    const count = (key: string): number =>
      (unsaved.get(key) ?? 0) + (mayRepeat ? 0 : (saved.get(key) ?? 0));
    tally(unsaved, ruled, 1);
    const lengthBefore = this.unsaved.length;
    this.unsaved.push(...items);
    try {
      items.forEach(validate);
      for (const it of ruled) {
        checkUnique(it, count);
        if (this.isLoaded && !mayRepeat) checkRequires(it, count);
      }
    } catch (error) {
      tally(unsaved, ruled, -1);
      this.unsaved.length = lengthBefore;
      throw error;
    }
    items.forEach(markUnsaved);
  }

  has(key: string): boolean {
    return Boolean(this.counts.saved.get(key) || this.counts.unsaved.get(key));
  }

  load(entries: readonly Entry[], isLoaded: boolean): void {
    this.isLoaded = isLoaded;
    this.setSaved(entries.map(toLine).map((line) => ({ line, item: new StoredBalanceItem(line) })));
  }

  /** @param lines One for each unsaved item. */
  markSaved(batchId: string, lines: readonly Line[]): void {
    const own = lines.map((line, index) => ({
      line: { ...line, batchId },
      item: this.unsaved[index] as BalanceItem,
    }));
    for (const { item, line } of own) markSaved(item, toNumber(line.amount));
    // A repeated request may have loaded its own first attempt.
    this.setSaved([...this.saved.filter(({ line }) => line.batchId !== batchId), ...own]);
    this.unsaved = [];
    this.counts.unsaved.clear();
  }

  private setSaved(saved: SavedItem[]): void {
    this.saved = saved;
    this.counts.saved.clear();
    tally(
      this.counts.saved,
      saved.map(({ line }) => line),
      1,
    );
  }
}

function tally(counts: Map<string, number>, items: readonly { key: string }[], step: number): void {
  for (const { key } of items) counts.set(key, (counts.get(key) ?? 0) + step);
}

function insertable(item: unknown, mayRepeat: boolean): BalanceItem {
  if (!(item instanceof BalanceItem)) {
    refuseValue('insert() takes instances of classes that extend BalanceItem', item);
  }
  if (item.saved && (!mayRepeat || item instanceof StoredBalanceItem)) {
    throw new InvalidInputException(
      'This item is already saved. Make a new instance to save another like it.',
    );
  }
  return item;
}
