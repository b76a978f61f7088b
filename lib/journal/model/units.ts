import { CashflowConfigurationException } from '../../errors';
import { type Unit, WALLET_UNIT_PREFIX } from './account';
import { type Entry, unitsOf } from './entry';

export function decimalsChanged(unit: string, stored: number, configured: number): Error {
  const option = unit.startsWith(WALLET_UNIT_PREFIX)
    ? "that wallet's decimals"
    : `balances.currencyDecimals.${unit}`;
  return new CashflowConfigurationException(
    `Amounts in ${unit} are stored with ${stored} decimals, but ${configured} are configured. Set ${option} to ${stored}; other decimals need a new wallet or currency code.`,
  );
}

/**
 * Throws if a unit is stored with other decimals than are wanted for it. If two instances that
 * disagree both run before a unit's first write, the first to write wins. The other's writes in
 * that unit throw, and its reads either give the right amounts or throw too.
 */
export function checkUnits(stored: readonly Unit[], wanted: readonly Unit[]): void {
  for (const { name, decimals } of stored) {
    const other = wanted.find((unit) => unit.name === name && unit.decimals !== decimals);
    if (other) throw decimalsChanged(name, decimals, other.decimals);
  }
}

/** The units whose decimals are known to be committed, so that only a first use asks the database. */
export class StoredUnits {
  private readonly decimals = new Map<string, number>();

  add(units: readonly Unit[]): void {
    for (const unit of units) this.decimals.set(unit.name, unit.decimals);
  }

  clear(): void {
    this.decimals.clear();
  }

  /** Compares the decimals too, since a drop is written with those of its batch, not this instance's. */
  has({ name, decimals }: Unit): boolean {
    return this.decimals.get(name) === decimals;
  }

  missingFor(entries: readonly Entry[]): Unit[] {
    const missing = new Map<string, Unit>();
    for (const entry of entries) {
      for (const unit of unitsOf(entry))
        if (!this.has(unit)) missing.set(`${unit.decimals} ${unit.name}`, unit);
    }
    return [...missing.values()];
  }
}
