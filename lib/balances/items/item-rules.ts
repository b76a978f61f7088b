import { DuplicateBalanceItemException, MissingRequiredBalanceItemException } from '../../errors';
import { checkOptions, refuseValue, secondArgument } from '../../errors/arguments';
import { type ItemClass, keyOfClass } from './balance-item';

interface Declared {
  unique: boolean;
  requires: (ItemClass | string)[];
  limitedBy: Limit[];
}

/** Options of `@LimitedBy`. */
export interface LimitOptions {
  /** Other items that count against the same limit. Give each of them the rule too. */
  togetherWith?: readonly (ItemClass | string)[];
}

/** @internal */
export interface Limit<Item = ItemClass | string> {
  readonly by: Item;
  readonly togetherWith: readonly Item[];
}

/** @internal An item's rules, its ancestors' included. Other items are named by key. */
export interface ItemRules {
  readonly unique: boolean;
  readonly requires: readonly string[];
  readonly limitedBy: readonly Limit<string>[];
}

const declared = new WeakMap<object, Declared>();

function declare(add: (rules: Declared) => void): ClassDecorator {
  return (target) => {
    const rules = declared.get(target) ?? { unique: false, requires: [], limitedBy: [] };
    declared.set(target, rules);
    add(rules);
  };
}

/** Allows an owner one item of this class on each reference. */
export function Unique(): ClassDecorator {
  return declare((rules) => (rules.unique = true));
}

/** Needs an item of the other class in the same batch or on the same reference. Repeatable. */
export function Requires(other: ItemClass | string): ClassDecorator {
  keyOfClass(other);
  return declare((rules) => rules.requires.push(other));
}

/**
 * Keeps the sum of these items within the sum of the other class's on the same reference. Where
 * they all share a currency, it compares in that one, whatever their exchange rates.
 */
export function LimitedBy(other: ItemClass | string): ClassDecorator;
/** The same, and the items in `togetherWith` count against that limit too. */
export function LimitedBy(other: ItemClass | string, options?: LimitOptions): ClassDecorator;
export function LimitedBy(...args: [ItemClass | string, ...unknown[]]): ClassDecorator {
  const [other] = args;
  const given = secondArgument('LimitedBy', args, 'List other items in { togetherWith }.');
  const options = (given === undefined ? {} : given) as LimitOptions;
  checkOptions('LimitedBy', options, ['togetherWith']);
  const { togetherWith = [] } = options;
  if (!Array.isArray(options.togetherWith ?? [])) {
    refuseValue('togetherWith must be a list of item classes or keys', togetherWith);
  }
  for (const item of [other, ...togetherWith]) keyOfClass(item);
  return declare((rules) => rules.limitedBy.push({ by: other, togetherWith: [...togetherWith] }));
}

/** @internal */
export function rulesOf(type: object): ItemRules {
  const lineage: Declared[] = [];
  for (let it: object | null = type; it; it = Object.getPrototypeOf(it) as object | null) {
    const rules = declared.get(it);
    if (rules) lineage.push(rules);
  }
  return {
    unique: lineage.some((rules) => rules.unique),
    requires: lineage.flatMap((rules) => rules.requires).map(keyOfClass),
    limitedBy: lineage
      .flatMap((rules) => rules.limitedBy)
      .map((it) => ({ by: keyOfClass(it.by), togetherWith: it.togetherWith.map(keyOfClass) })),
  };
}

interface Ruled {
  readonly key: string;
  readonly rules: ItemRules;
}

/** How many items have a key, the one being checked included. */
type Count = (key: string) => number;

/** @internal */
export function checkUnique({ key, rules }: Ruled, count: Count): void {
  if (rules.unique && count(key) > 1) throw new DuplicateBalanceItemException(key);
}

/** @internal */
export function checkRequires({ key, rules }: Ruled, count: Count): void {
  for (const required of rules.requires) {
    // An item does not meet its own requirement.
    if (count(required) <= (required === key ? 1 : 0))
      throw new MissingRequiredBalanceItemException(key, required);
  }
}
