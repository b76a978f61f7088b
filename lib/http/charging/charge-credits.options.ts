import type { ExecutionContext } from '@nestjs/common';
import type { IfShort } from '../../credits/credits.types';
import { IF_SHORT } from '../../credits/details';
import { CashflowConfigurationException } from '../../errors';
import { hasFields } from '../../errors/arguments';
import { show } from '../../errors/show';
import type { Owner } from '../../owners/ref';
import type { Amount } from '../../money/amount';

/** The options of `@ChargeCredits`. Its functions run after the guards and before the pipes. */
export interface ChargeCreditsOptions {
  /**
   * The price in credits, or a function that works it out. A price of zero charges nothing. With a
   * `@Meter()` parameter, it is the estimate that is held.
   */
  amount: number | ((context: ExecutionContext) => Amount | Promise<Amount>);
  /** Finds who pays. */
  owner: (context: ExecutionContext) => Owner | Promise<Owner>;
  /** A configured wallet; the default one otherwise. */
  wallet?: string;
  /** Stored with the entries. */
  description?: string;
  /** Stored with the entries. What a meter is given goes on top of it. */
  metadata?:
    object | ((context: ExecutionContext) => object | undefined | Promise<object | undefined>);
  /** What to do if a meter's sum is more than the wallet can pay. Default: 'debt'. */
  ifShort?: IfShort;
  /** How long the price stays reserved; 15 minutes by default. */
  holdForMs?: number;
}

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const OPTIONAL_TEXT: Rule = [
  'a string',
  (value) => value === undefined || typeof value === 'string',
];

const RULES: Record<keyof ChargeCreditsOptions, Rule> = {
  amount: [
    'a number that is not negative, or a function',
    (value) => typeof value === 'function' || (Number.isFinite(value) && Number(value) >= 0),
  ],
  owner: ['a function of the execution context', (value) => typeof value === 'function'],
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
}
