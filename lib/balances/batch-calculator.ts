import {
  BalanceItemNotFoundException,
  CircularAmountException,
  CurrencyMismatchException,
  InvalidInputException,
  MissingCurrencyException,
  MissingExchangeRateException,
} from '../errors';
import { signedAmount } from '../journal/model/entry';
import { toUnits } from '../money/amount';
import {
  convert,
  type CurrencyDecimals,
  decimalsOf,
  formatRate,
  PAR,
  toRate,
} from '../money/currency';
import type { Line } from './line';
import { directionOf, metadataOf, type UnsavedItem } from './pending-item';
import { StoredBalanceItem } from './stored-item';

export type Only = 'saved' | 'unsaved' | undefined;

export interface CalculatorDeps {
  saved: readonly Line[];
  pending: readonly UnsavedItem[];
  /** As set with `currency()`. */
  currency: string | undefined;
  currencies: CurrencyDecimals;
}

function groupByKey<T extends { key: string }>(items: readonly T[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(item.key) ?? [];
    groups.set(item.key, group);
    group.push(item);
  }
  return groups;
}

/** Works out the amounts of unsaved items against one set of saved ones. It does no I/O. */
export class BatchCalculator {
  private readonly savedByKey: Map<string, Line[]>;
  private readonly pendingByKey: Map<string, UnsavedItem[]>;
  private readonly known: string | undefined;
  private readonly amounts = new Map<UnsavedItem, bigint>();
  private readonly sums = new Map<string, bigint>();
  private readonly sumsByCurrency = new Map<string, Map<string, bigint>>();
  private readonly deriving: UnsavedItem[] = [];

  constructor(private readonly parts: CalculatorDeps) {
    const { saved, pending, currency } = parts;
    this.savedByKey = groupByKey(saved);
    this.pendingByKey = groupByKey(pending);
    const named = pending[0]?.currency ?? undefined;
    const common = pending.every((it) => it.currency === named) ? named : undefined;
    this.known = currency ?? saved[0]?.balanceCurrency ?? common;
  }

  currency(): string {
    if (!this.known) throw new MissingCurrencyException();
    const stored = this.parts.saved[0]?.balanceCurrency ?? this.known;
    if (stored === this.known) return stored;
    throw new CurrencyMismatchException(
      `This reference is kept in ${stored}, not ${this.known}. Use currency('${stored}'), and give items in another currency an exchangeRate.`,
    );
  }

  savedItems(): StoredBalanceItem[] {
    return this.parts.saved.map((line) => new StoredBalanceItem(line));
  }

  count(key: string): number {
    const { saved, pending } = this.select(key, undefined);
    return saved.length + pending.length;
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
    const { saved, pending } = this.select(key, undefined);
    for (const line of saved) add(line.currency, line.amount);
    for (const it of pending) add(it.currency ?? this.currency(), this.amountOf(it));
    this.sumsByCurrency.set(key, sums);
    return sums;
  }

  net(): bigint {
    const unsaved = this.parts.pending.map((it) => ({
      direction: directionOf(it.item),
      converted: this.convertedOf(it),
    }));
    return [...this.parts.saved, ...unsaved].reduce(
      (net, { direction, converted }) => net + signedAmount({ direction, amount: converted }),
      0n,
    );
  }

  lines(): Line[] {
    const balanceCurrency = this.currency();
    return this.parts.pending.map((pending) => ({
      batchId: '',
      key: pending.key,
      amount: this.amountOf(pending),
      direction: directionOf(pending.item),
      currency: pending.currency ?? balanceCurrency,
      exchangeRate: formatRate(this.rateOf(pending)),
      converted: this.convertedOf(pending),
      balanceCurrency,
      counter: pending.counter,
      metadata: metadataOf(pending),
    }));
  }

  private select(key: string, only: Only): { saved: Line[]; pending: UnsavedItem[] } {
    return {
      saved: (only !== 'unsaved' && this.savedByKey.get(key)) || [],
      pending: (only !== 'saved' && this.pendingByKey.get(key)) || [],
    };
  }

  private addUp(key: string, only: Only, inCurrency: 'own' | 'balance'): bigint {
    const { saved, pending } = this.select(key, only);
    // "Already refunded" is zero before the first refund, but a fee on no payment is a mistake.
    if (only === undefined && this.count(key) === 0) throw new BalanceItemNotFoundException(key);

    const own = inCurrency === 'own';
    const currencies = new Set([...saved, ...pending].map((it) => it.currency ?? this.known));
    if (own && currencies.size > 1) {
      throw new CurrencyMismatchException(
        `Items "${key}" are in different currencies. Use convertedAmountOf().`,
      );
    }
    const amounts = [
      ...saved.map((line) => (own ? line.amount : line.converted)),
      ...pending.map((it) => (own ? this.amountOf(it) : this.convertedOf(it))),
    ];
    return amounts.reduce((sum, amount) => sum + amount, 0n);
  }

  private amountOf(pending: UnsavedItem): bigint {
    const known = this.amounts.get(pending);
    if (known !== undefined) return known;

    const start = this.deriving.indexOf(pending);
    if (start >= 0)
      throw new CircularAmountException(
        [...this.deriving.slice(start), pending].map((it) => it.key),
      );
    this.deriving.push(pending);
    try {
      const amount = toUnits(
        pending.item.amount,
        0,
        `amount of item "${pending.key}" in minor units`,
      );
      this.amounts.set(pending, amount);
      return amount;
    } finally {
      this.deriving.pop();
    }
  }

  private convertedOf(pending: UnsavedItem): bigint {
    const amount = this.amountOf(pending);
    if (pending.currency === null) return amount;
    const [from, to] = [pending.currency, this.currency()];
    const { currencies } = this.parts;
    return convert(
      amount,
      this.rateOf(pending),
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
