import { CashflowException } from './cashflow.exception';

/** An item broke its class-validator rules. */
export class BalanceItemValidationException extends CashflowException {
  /** The names of the properties that failed. */
  readonly properties: string[];

  constructor(
    /** The item's key. */
    readonly key: string,
    /** The messages of each failing property. */
    readonly errors: Record<string, string[]>,
  ) {
    const message = `Item "${key}" is not valid: ${Object.values(errors).flat().join('; ')}.`;
    super(400, 'BALANCE_ITEM_VALIDATION', message, { fields: { errors } });
    this.properties = Object.keys(errors);
  }
}

/** Neither the balance, its reference nor all of its items name one currency. */
export class MissingCurrencyException extends CashflowException {
  constructor() {
    super(
      400,
      'MISSING_CURRENCY',
      "The balance has no currency. Call currency('USD') or the like.",
    );
  }
}

/** An item in another currency has no rate, or a rate of 1 without being `pegged`. */
export class MissingExchangeRateException extends CashflowException {
  constructor(key: string, from: string, to: string) {
    super(
      400,
      'MISSING_EXCHANGE_RATE',
      `Item "${key}" is in ${from} and the balance in ${to}. Give it an exchangeRate, or set pegged if the rate really is 1.`,
    );
  }
}

/** `get()` or a `@Unique` item was used on a balance without a reference. */
export class MissingReferenceException extends CashflowException {
  constructor(subject: string) {
    super(400, 'MISSING_REFERENCE', `${subject} needs a reference. Call reference() first.`);
  }
}

/** An item's `@Requires` is met by neither the batch nor the reference. */
export class MissingRequiredBalanceItemException extends CashflowException {
  constructor(
    /** The key of the item that has the rule. */
    readonly key: string,
    /** The key of the item that is missing. */
    readonly requiredKey: string,
  ) {
    super(
      400,
      'MISSING_REQUIRED_BALANCE_ITEM',
      `Item "${key}" requires "${requiredKey}". Put that in this batch, or save it on the same reference first.`,
    );
  }
}

/** `save()` was called with nothing to save. */
export class EmptyBatchException extends CashflowException {
  constructor() {
    super(400, 'EMPTY_BATCH', 'The batch has no unsaved items. Call insert() before save().');
  }
}

/** The batch would leave less available than its `minimumBalance`. Amounts are minor units. */
export class InsufficientFundsException extends CashflowException {
  constructor(
    /** What the batch would take from the available money. */
    readonly requested: number,
    /** What is available above the minimum. */
    readonly available: number,
  ) {
    super(
      402,
      'INSUFFICIENT_FUNDS',
      `Insufficient funds: the batch would leave less available than its minimum balance. It takes ${requested}, and ${available} is available above the minimum.`,
      { fields: { requested, available } },
    );
  }
}

/** The batch would leave the total above its `maximumBalance`. Amounts are minor units. */
export class MaximumBalanceException extends CashflowException {
  constructor(
    readonly maximum: number,
    /** What the owner's total would be. */
    readonly total: number,
  ) {
    super(
      409,
      'MAXIMUM_BALANCE',
      `The batch would leave a total of ${total}, which is above its maximum balance of ${maximum}.`,
      { fields: { maximum, total } },
    );
  }
}

/** The write would be effective in a period that `closePeriod` has closed. */
export class PeriodClosedException extends CashflowException {
  constructor(
    /** The first instant that is open. */
    readonly closedBefore: Date,
  ) {
    const iso = closedBefore.toISOString();
    super(
      409,
      'PERIOD_CLOSED',
      `The books are closed before ${iso}. Use a later date, or reopen the period.`,
      { fields: { closedBefore: iso } },
    );
  }
}

/** An amount was asked of an item that the balance does not have. */
export class BalanceItemNotFoundException extends CashflowException {
  constructor(readonly key: string) {
    super(
      404,
      'BALANCE_ITEM_NOT_FOUND',
      `The balance has no item "${key}". Check has() first, or call get() to load saved items.`,
    );
  }
}

/** The reference already has this `@Unique` item. */
export class DuplicateBalanceItemException extends CashflowException {
  constructor(readonly key: string) {
    super(
      409,
      'DUPLICATE_BALANCE_ITEM',
      `Item "${key}" is unique, and this reference would have two. Give it once, or drop the batch that has it first.`,
    );
  }
}

/** The items would add up to more than their `@LimitedBy` item. Sums are in minor units. */
export class BalanceItemLimitException extends CashflowException {
  constructor(
    /** The key of the item that has the rule. */
    readonly key: string,
    /** The key of the item that sets the limit. */
    readonly limitKey: string,
    /** What the limited items would add up to. */
    readonly total: string,
    /** What the limiting items add up to. */
    readonly limit: string,
    togetherWith: readonly string[] = [],
  ) {
    const keys = [key, ...togetherWith].map((it) => `"${it}"`).join(' and ');
    super(
      409,
      'BALANCE_ITEM_LIMIT',
      `Items ${keys} would total ${total}, more than the ${limit} of "${limitKey}". Lower the amount.`,
    );
  }
}

/** Amounts in different currencies met where one currency is needed. */
export class CurrencyMismatchException extends CashflowException {
  constructor(message: string) {
    super(409, 'CURRENCY_MISMATCH', message);
  }
}

/** The batch is saved, or being saved, and cannot change. */
export class BatchAlreadySavedException extends CashflowException {
  constructor(readonly batchId: string) {
    super(
      409,
      'BATCH_ALREADY_SAVED',
      `Batch ${batchId} is saved, or being saved. Call fresh() to start another.`,
    );
  }
}

/** `dropBatch` was asked for a batch that was saved as `final()`. */
export class FinalBatchException extends CashflowException {
  constructor(readonly batchId: string) {
    super(
      409,
      'FINAL_BATCH',
      `Batch ${batchId} is final, and cannot be dropped. Once its money has come back, book that as a new item.`,
    );
  }
}

/** An item read `this.balance` before it was inserted. */
export class BalanceNotSetException extends CashflowException {
  constructor(key: string) {
    super(500, 'BALANCE_NOT_SET', `Item "${key}" has no balance yet. Pass it to insert() first.`);
  }
}

/** Derived amounts depend on each other in a circle. */
export class CircularAmountException extends CashflowException {
  constructor(keys: string[]) {
    super(
      500,
      'CIRCULAR_AMOUNT',
      `Amounts derive from each other in a circle: ${keys.join(' → ')}. Give one a fixed amount, or read only 'saved' items.`,
    );
  }
}
