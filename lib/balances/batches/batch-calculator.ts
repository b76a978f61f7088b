import {
  BalanceItemLimitException,
  BalanceItemNotFoundException,
  CircularAmountException,
  CurrencyMismatchException,
  InvalidInputException,
  MissingCurrencyException,
  MissingExchangeRateException,
} from '../../errors';
import { groupBy } from '../../input/lists';
import { signedAmount } from '../../journal/model/entry';
import { toUnits } from '../../money/amount';
import {
  convert,
  type CurrencyDecimals,
  decimalsOf,
  formatRate,
  PAR,
  toRate,
} from '../../money/currency';
import { StoredBalanceItem } from '../items/balance-item';
import type { Line } from '../items/line';
import { directionOf, metadataOf, type UnsavedItem } from '../items/unsaved-item';

export type Only = 'saved' | 'unsaved' | undefined;

export interface CalculatorDeps {
  saved: readonly Line[];
  unsaved: readonly UnsavedItem[];
  /** As set with `currency()`. */
  currency: string | undefined;
  currencies: CurrencyDecimals;
}

/** Works out the amounts of unsaved items against one set of saved ones. It does no I/O. */
export class BatchCalculator {
  private readonly savedByKey: Map<string, Line[]>;
  private readonly unsavedByKey: Map<string, UnsavedItem[]>;
  private readonly known: string | undefined;
  private readonly amounts = new Map<UnsavedItem, bigint>();
  private readonly sums = new Map<string, bigint>();
  private readonly sumsByCurrency = new Map<string, Map<string, bigint>>();
  private readonly deriving: UnsavedItem[] = [];

  constructor(private readonly deps: CalculatorDeps) {
    const { saved, unsaved, currency } = deps;
    this.savedByKey = groupBy(saved, ({ key }) => key);
    this.unsavedByKey = groupBy(unsaved, ({ key }) => key);
    const named = unsaved[0]?.currency ?? undefined;
    const common = unsaved.every((it) => it.currency === named) ? named : undefined;
    this.known = currency ?? saved[0]?.balanceCurrency ?? common;
  }

  currency(): string {
    if (!this.known) throw new MissingCurrencyException();
    const stored = this.deps.saved[0]?.balanceCurrency ?? this.known;
    if (stored === this.known) return stored;
    throw new CurrencyMismatchException(
      `This reference is kept in ${stored}, not ${this.known}. Use currency('${stored}'), and give items in another currency an exchangeRate.`,
    );
  }

  savedItems(): StoredBalanceItem[] {
    return this.deps.saved.map((line) => new StoredBalanceItem(line));
  }

  count(key: string): number {
    const { saved, unsaved } = this.select(key, undefined);
    return saved.length + unsaved.length;
  }

  /** In the items' own currency, or converted to the balance's. */
  sum(key: string, only: Only, inCurrency: 'own' | 'balance'): bigint {
    const name = `${only} ${inCurrency} ${key}`;
    const sum = this.sums.get(name) ?? this.addUp(key, only, inCurrency);
    this.sums.set(name, sum);
    return sum;
  }

  /** What the items of a key add up to in each of their own currencies. */
  ownSums(key: string): ReadonlyMap<string, bigint> {
    const known = this.sumsByCurrency.get(key);
    if (known) return known;

    const sums = new Map<string, bigint>();
    const add = (currency: string, amount: bigint): void =>
      void sums.set(currency, (sums.get(currency) ?? 0n) + amount);
    const { saved, unsaved } = this.select(key, undefined);
    for (const line of saved) add(line.currency, line.amount);
    for (const it of unsaved) add(it.currency ?? this.currency(), this.amountOf(it));
    this.sumsByCurrency.set(key, sums);
    return sums;
  }

  net(): bigint {
    const unsaved = this.deps.unsaved.map((it) => ({
      direction: directionOf(it.item),
      converted: this.convertedOf(it),
    }));
    return [...this.deps.saved, ...unsaved].reduce(
      (net, { direction, converted }) => net + signedAmount({ direction, amount: converted }),
      0n,
    );
  }

  lines(): Line[] {
    const balanceCurrency = this.currency();
    return this.deps.unsaved.map((it) => ({
      batchId: '',
      key: it.key,
      amount: this.amountOf(it),
      direction: directionOf(it.item),
      currency: it.currency ?? balanceCurrency,
      exchangeRate: formatRate(this.rateOf(it)),
      converted: this.convertedOf(it),
      balanceCurrency,
      counter: it.counter,
      metadata: metadataOf(it),
    }));
  }

  private select(key: string, only: Only): { saved: Line[]; unsaved: UnsavedItem[] } {
    return {
      saved: (only !== 'unsaved' && this.savedByKey.get(key)) || [],
      unsaved: (only !== 'saved' && this.unsavedByKey.get(key)) || [],
    };
  }

  private addUp(key: string, only: Only, inCurrency: 'own' | 'balance'): bigint {
    const { saved, unsaved } = this.select(key, only);
    // "Already refunded" is zero before the first refund, but a fee on no payment is a mistake.
    if (only === undefined && this.count(key) === 0) throw new BalanceItemNotFoundException(key);

    const own = inCurrency === 'own';
    const currencies = new Set([...saved, ...unsaved].map((it) => it.currency ?? this.known));
    if (own && currencies.size > 1) {
      throw new CurrencyMismatchException(
        `Items "${key}" are in different currencies. Use convertedAmountOf().`,
      );
    }
    const amounts = [
      ...saved.map((line) => (own ? line.amount : line.converted)),
      ...unsaved.map((it) => (own ? this.amountOf(it) : this.convertedOf(it))),
    ];
    return amounts.reduce((sum, amount) => sum + amount, 0n);
  }

  private amountOf(unsaved: UnsavedItem): bigint {
    const known = this.amounts.get(unsaved);
    if (known !== undefined) return known;

    const start = this.deriving.indexOf(unsaved);
    if (start >= 0)
      throw new CircularAmountException(
        [...this.deriving.slice(start), unsaved].map((it) => it.key),
      );
    this.deriving.push(unsaved);
    try {
      const amount = toUnits(
        unsaved.item.amount,
        0,
        `amount of item "${unsaved.key}" in minor units`,
      );
      this.amounts.set(unsaved, amount);
      return amount;
    } finally {
      this.deriving.pop();
    }
  }

  private convertedOf(unsaved: UnsavedItem): bigint {
    const amount = this.amountOf(unsaved);
    if (unsaved.currency === null) return amount;
    const [from, to] = [unsaved.currency, this.currency()];
    const { currencies } = this.deps;
    return convert(
      amount,
      this.rateOf(unsaved),
      decimalsOf(currencies, from),
      decimalsOf(currencies, to),
    );
  }

  private rateOf({ item, key, currency }: UnsavedItem): bigint {
    const given = item.exchangeRate ?? null;
    const rate = given === null ? PAR : toRate(given);
    const to = this.currency();
    if (currency !== null && currency !== to) {
      if (rate === PAR && item.pegged !== true)
        throw new MissingExchangeRateException(key, currency, to);
    } else if (rate !== PAR) {
      throw new InvalidInputException(
        `Item "${key}" is in the balance's own currency, ${to}, yet has an exchangeRate. Remove the rate, or set the item's currency.`,
      );
    }
    return rate;
  }
}

/**
 * Checks `@LimitedBy`. Rates move and each conversion is rounded, so the items' own amounts decide. Converted ones are
 * compared only where one currency must make up for another.
 */
export function checkLimits({ key, rules }: UnsavedItem, calculator: BatchCalculator): void {
  for (const { by, togetherWith } of rules.limitedBy) {
    const counted = [...new Set([key, ...togetherWith])].filter((it) => calculator.count(it) > 0);
    const totals = new Map<string, bigint>();
    for (const [currency, sum] of counted.flatMap((it) => [...calculator.ownSums(it)])) {
      totals.set(currency, (totals.get(currency) ?? 0n) + sum);
    }
    const limits = calculator.ownSums(by);
    if ([...totals].every(([currency, total]) => total <= (limits.get(currency) ?? 0n))) continue;

    const inCurrency = new Set([...totals.keys(), ...limits.keys()]).size > 1 ? 'balance' : 'own';
    const total = counted.reduce((sum, it) => sum + calculator.sum(it, undefined, inCurrency), 0n);
    const limit = limits.size > 0 ? calculator.sum(by, undefined, inCurrency) : 0n;
    if (total > limit) {
      const others = counted.filter((it) => it !== key);
      throw new BalanceItemLimitException(key, by, String(total), String(limit), others);
    }
  }
}
