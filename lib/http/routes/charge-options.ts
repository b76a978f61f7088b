import type { ExecutionContext } from '@nestjs/common';
import type { Credit } from '../../credits/credit';
import type { IfShort } from '../../credits/credits.types';
import { IF_SHORT } from '../../credits/details';
import { CashflowConfigurationException } from '../../errors';
import { hasFields } from '../../errors/arguments';
import { show } from '../../errors/show';
import type { Amount } from '../../money/amount';
import type { Owner } from '../../owners/ref';

/** The options of `@ChargeCredits`. Its functions run after the guards and before the pipes. */
export interface ChargeCreditsOptions {
  /**
   * The price in credits, or a function that works it out. A price of zero charges nothing. With a
   * `@Meter()` parameter, it is the estimate that is held, rounded up to the wallet's decimals.
   */
  amount: number | ((context: ExecutionContext) => Amount | Promise<Amount>);
  /** Finds who pays. */
  owner: (context: ExecutionContext) => Owner | Promise<Owner>;
  /** Finds the member or API key on whose word the owner pays. */
  actor?: (
    context: ExecutionContext,
  ) => Owner | null | undefined | Promise<Owner | null | undefined>;
  /**
   * Finds the client's key, such as its `Idempotency-Key` header. Without a value, the call has no
   * key. Each route and each actor has keys of its own.
   */
  idempotencyKey?: (
    context: ExecutionContext,
  ) => string | string[] | null | undefined | Promise<string | string[] | null | undefined>;
  /**
   * Answers the repeat of a call that is paid for, and gets the entry that paid. If it gives
   * `undefined`, the client gets the `AlreadyChargedException`.
   */
  onRepeat?: (context: ExecutionContext, charge: Credit) => unknown;
  /** A configured wallet; the default one otherwise. */
  wallet?: string;
  /** Stored with the entries. */
  description?: string;
  /** Stored with the entries. What a meter is given goes on top of it. */
  metadata?:
    object | ((context: ExecutionContext) => object | undefined | Promise<object | undefined>);
  /** What to do if the work of a call with a meter or a key is done, and the credit is short. Default: 'debt'. */
  ifShort?: IfShort;
  /** How long the price stays held after a crash; 15 minutes by default. */
  holdForMs?: number;
}

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const OPTIONAL_TEXT: Rule = [
  'a string',
  (value) => value === undefined || typeof value === 'string',
];

const OPTIONAL_FUNCTION: Rule = [
  'a function of the execution context',
  (value) => value === undefined || typeof value === 'function',
];

const RULES: Record<keyof ChargeCreditsOptions, Rule> = {
  amount: [
    'a number that is not negative, or a function',
    (value) => typeof value === 'function' || (Number.isFinite(value) && Number(value) >= 0),
  ],
  owner: ['a function of the execution context', (value) => typeof value === 'function'],
  actor: OPTIONAL_FUNCTION,
  idempotencyKey: OPTIONAL_FUNCTION,
  onRepeat: OPTIONAL_FUNCTION,
  wallet: OPTIONAL_TEXT,
  description: OPTIONAL_TEXT,
  metadata: [
    'an object, or a function',
    (value) => value === undefined || typeof value === 'function' || hasFields(value),
  ],
  ifShort: [
    "'refuse', 'partial' or 'debt'",
    (value) => value === undefined || IF_SHORT.includes(value as IfShort),
  ],
  holdForMs: [
    'a positive whole number',
    (value) => value === undefined || (Number.isSafeInteger(value) && Number(value) > 0),
  ],
};

/** Runs as the class is defined, so a mistake stops the boot instead of the first request. */
export function checkChargeOptions(options: ChargeCreditsOptions): void {
  const given: Record<string, unknown> = { ...options };
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(RULES, name));
  if (unknown !== undefined) {
    throw new CashflowConfigurationException(
      `@ChargeCredits has no option ${show(unknown)}. Its options are ${Object.keys(RULES).join(', ')}.`,
    );
  }
  for (const [name, [expected, accepts]] of Object.entries(RULES)) {
    if (accepts(given[name])) continue;
    throw new CashflowConfigurationException(
      `The ${name} of @ChargeCredits must be ${expected}, but is ${show(given[name])}.`,
    );
  }
  if (options.onRepeat && !options.idempotencyKey) {
    throw new CashflowConfigurationException(
      'The onRepeat of @ChargeCredits needs an idempotencyKey, which tells a repeat from a new call.',
    );
  }
}
