import type { Direction } from '../journal/model/entry';
import { parseMetadata } from '../input/metadata';
import type { Ref } from '../owners/ref';
import { toNumber } from '../money/amount';
import { BalanceItem, markSaved } from './balance';
import type { Line } from './line';

function deepFreeze<Json>(value: Json): Json {
  if (typeof value === 'object' && value !== null) Object.values(value).forEach(deepFreeze);
  return Object.freeze(value);
}

/** An item as `get()` loads it: read-only, and of this class whichever class saved it. */
export class StoredBalanceItem extends BalanceItem {
  /** The key of the class that saved it. */
  readonly key: string;
  /** The batch that saved it, as `dropBatch` takes it. */
  readonly batchId: string;
  /** Minor units of `currency`. */
  readonly amount: number;
  readonly direction: Direction;
  /** The item's own currency, which is the balance's if it named none. */
  override readonly currency: string;
  /** What one unit of `currency` is worth in the balance's. */
  override readonly exchangeRate: number;
  override readonly counterAccount: string | Ref;

  /** @internal */
  constructor(line: Line) {
    super();
    this.key = line.key;
    this.batchId = line.batchId;
    this.amount = toNumber(line.amount);
    this.direction = line.direction;
    this.currency = line.currency;
    this.exchangeRate = Number(line.exchangeRate);
    this.counterAccount = line.counter;
    this.metadata = deepFreeze(parseMetadata(line.metadata));
    markSaved(this, this.amount);
    Object.freeze(this);
  }
}
