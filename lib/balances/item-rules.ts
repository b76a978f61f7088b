import {
  BalanceItemLimitException,
  DuplicateBalanceItemException,
  MissingRequiredBalanceItemException,
} from '../errors';
import type { ItemRules } from './item.decorators';
import type { BatchCalculator } from './batch-calculator';

interface Ruled {
  readonly key: string;
  readonly rules: ItemRules;
}

/** How many items have a key, the one being checked included. */
type Count = (key: string) => number;

export function checkUnique({ key, rules }: Ruled, count: Count): void {
  if (rules.unique && count(key) > 1) throw new DuplicateBalanceItemException(key);
}

export function checkRequires({ key, rules }: Ruled, count: Count): void {
  for (const required of rules.requires) {
    // An item does not meet its own requirement.
    if (count(required) <= (required === key ? 1 : 0))
      throw new MissingRequiredBalanceItemException(key, required);
  }
}

/**
 * Rates move and each conversion is rounded, so the items' own amounts decide. Converted ones are
 * compared only where one currency must make up for another.
 */
export function checkLimits({ key, rules }: Ruled, calculator: BatchCalculator): void {
  for (const other of rules.limitedBy) {
    const [totals, limits] = [calculator.ownSums(key), calculator.ownSums(other)];
    if ([...totals].every(([currency, total]) => total <= (limits.get(currency) ?? 0n))) continue;

    const inCurrency = new Set([...totals.keys(), ...limits.keys()]).size > 1 ? 'balance' : 'own';
    const total = calculator.sum(key, undefined, inCurrency);
    const limit = limits.size > 0 ? calculator.sum(other, undefined, inCurrency) : 0n;
    if (total > limit)
      throw new BalanceItemLimitException(key, other, String(total), String(limit));
  }
}
