import { BalanceNotSetException, InvalidInputException } from '../../errors';
import { show } from '../../errors/show';
import { parseMetadata } from '../../input/metadata';
import { toName } from '../../input/text';
import type { Direction } from '../../journal/model/entry';
import { toNumber } from '../../money/amount';
import type { Owner, Ref } from '../../owners/ref';
// eslint-disable-next-line imports/no-circles -- each public class names the other, and this is only a type
import type { Balance } from '../balance';
import type { Line } from './line';

/** A class that extends `BalanceItem`. */
export type ItemClass = abstract new (...args: never[]) => BalanceItem;

const balances = new WeakMap<BalanceItem, Balance>();
/** With the own `amount` property that each had before it was saved. */
const savedItems = new WeakMap<BalanceItem, PropertyDescriptor | undefined>();

/** The members that an item may define, each as a field or as a getter. */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging -- a field here would forbid a getter in a subclass
export interface BalanceItem {
  /** The item's own currency, if it is not the balance's. */
  readonly currency?: string | null | undefined;
  /** How many units of the balance's currency one unit of the item's is worth. */
  readonly exchangeRate?: number | string | null | undefined;
  /** Says that a rate of 1 between two currencies is meant. */
  readonly pegged?: boolean | undefined;
  /** The other side of the entry: a book account's name, or an owner. Default: 'external'. */
  readonly counterAccount?: string | Owner | null | undefined;
  /** JSON that is stored with the item. */
  metadata: Record<string, unknown>;
}

/**
 * The base of your own kinds of payment, fee, tax or refund. Set `static readonly key: string` to
 * fix the stored name; without one, it is the name of the class.
 */
// eslint-disable-next-line @typescript-eslint/no-unsafe-declaration-merging -- see the interface
export abstract class BalanceItem {
  /** Whole minor units, zero or more. A getter can derive it from `this.balance`. */
  abstract readonly amount: number;
  /** A credit raises the owner's total, a debit lowers it. */
  abstract readonly direction: Direction;

  constructor() {
    // A subclass may have a getter of this name.
    if (!Reflect.has(this, 'metadata')) this.metadata = {};
  }

  /** Whether the item is stored. */
  get saved(): boolean {
    return savedItems.has(this);
  }

  /** The balance that the item was inserted into. */
  get balance(): Balance {
    const balance = balances.get(this);
    if (!balance) throw new BalanceNotSetException(keyOfItem(this));
    return balance;
  }

  /** Replaces the item's metadata. */
  withMetadata(data: object | null): this {
    if (this.saved) {
      throw new InvalidInputException('A saved item is read-only. Set its metadata before save().');
    }
    this.metadata = (data ?? {}) as Record<string, unknown>;
    return this;
  }
}

/** @internal */
export function attach(item: BalanceItem, balance: Balance): void {
  balances.set(item, balance);
}

/** @internal Pins the amount too, since a derived one would follow later items. */
export function markSaved(item: BalanceItem, amount: number): void {
  if (!item.saved) savedItems.set(item, Object.getOwnPropertyDescriptor(item, 'amount'));
  const pinned = { value: amount, writable: false, enumerable: true, configurable: true };
  Reflect.defineProperty(item, 'amount', pinned);
}

/** @internal For an item that is used again under an idempotency key. */
export function markUnsaved(item: BalanceItem): void {
  const original = savedItems.get(item);
  if (!savedItems.delete(item)) return;
  if (original) Reflect.defineProperty(item, 'amount', original);
  else Reflect.deleteProperty(item, 'amount');
}

/** @internal A subclass does not inherit a key: it is another kind of item. */
export function keyOfClass(type: ItemClass | string): string {
  if (typeof type === 'string') return toName(type, "item's key");
  if (typeof type !== 'function' || !(type.prototype instanceof BalanceItem)) {
    throw new InvalidInputException(
      `Expected a class that extends BalanceItem, or its key, not ${show(type)}. If two item files import each other, use the key.`,
    );
  }
  return toName(
    Object.hasOwn(type, 'key') ? (type as { key?: unknown }).key : type.name,
    "item's key",
  );
}

/** @internal */
export const keyOfItem = (item: BalanceItem): string => keyOfClass(item.constructor as ItemClass);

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
