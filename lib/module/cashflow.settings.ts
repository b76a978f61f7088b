import type { Type } from '@nestjs/common';
import { BalanceTransaction } from '../balances/balance-transaction';
import { DEFAULT_WALLET, type Wallet, type WalletOptions } from '../credits/wallet';
import { CashflowConfigurationException } from '../errors';
import { messageOf, show } from '../errors/show';
import { toName } from '../input/text';
import type { ClockOptions } from '../journal/clock';
import { type Unit, unitNameOfWallet, WALLET_UNIT_PREFIX } from '../journal/model/account';
import { MAX_UNITS, toUnits } from '../money/amount';
import { CURRENCY_CODE, type CurrencyDecimals, currencyDecimals } from '../money/currency';
import type { StoreOptions } from '../store/sql-store';
import type { CashflowOptions } from './cashflow.options';

/** The options, checked and with every default filled in. */
export interface Settings extends StoreOptions, ClockOptions {
  wallets: ReadonlyMap<string, Wallet>;
  currencies: CurrencyDecimals;
  balanceEntity: Type<BalanceTransaction>;
  outbox: boolean;
}

type Rule = [test: (value: unknown) => boolean, expected: string];

const isObject = (value: unknown): boolean =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const integer = (low: number, high: number): Rule => [
  (value) => Number.isInteger(value) && (value as number) >= low && (value as number) <= high,
  `a whole number from ${low} to ${high}`,
];
const text = (pattern: RegExp, expected: string): Rule => [
  (value) => typeof value === 'string' && pattern.test(value),
  expected,
];

const BOOLEAN: Rule = [(value) => typeof value === 'boolean', 'true or false'];
const FUNCTION: Rule = [(value) => typeof value === 'function', 'a function'];
const OBJECT: Rule = [isObject, 'an object'];
const DECIMALS = integer(0, 9);
const TABLE_NAME = text(
  /^[A-Za-z_]\w*$/,
  'letters, digits and underscores, not starting with a digit',
);
const AMOUNT: Rule = [(value) => typeof value === 'number' && value >= 0, 'a number, zero or more'];
const WALLET_RULES: Record<keyof WalletOptions, Rule> = {
  decimals: DECIMALS,
  allowNegativeBalance: BOOLEAN,
  overdraftLimit: AMOUNT,
  lowBalance: AMOUNT,
};
const ENTITY: Rule = [
  (value) =>
    value === BalanceTransaction || (value as Type | null)?.prototype instanceof BalanceTransaction,
  'a class that extends BalanceTransaction',
];

function refuse(problem: string): never {
  throw new CashflowConfigurationException(`CashflowModule: ${problem}`);
}

function checkValue(path: string, value: unknown, [test, expected]: Rule): void {
  if (!test(value)) refuse(`${path} must be ${expected}, not ${show(value)}.`);
}

/** A misspelt option is an error: ignoring it could mean the wrong decimals for good. */
function check(path: string, options: object, rules: Record<string, Rule>): void {
  checkValue(path || 'the options', options, OBJECT);
  for (const [key, value] of Object.entries(options)) {
    const name = path ? `${path}.${key}` : key;
    const rule = Object.hasOwn(rules, key) ? rules[key] : undefined;
    if (!rule) refuse(`${name} is not an option. Use one of: ${Object.keys(rules).join(', ')}.`);
    if (value !== undefined) checkValue(name, value, rule);
  }
}

function toWallet(path: string, name: string, options: WalletOptions): Wallet {
  const { decimals = 2, allowNegativeBalance } = options;
  const unitsOf = (option: 'overdraftLimit' | 'lowBalance'): bigint | undefined => {
    try {
      return options[option] === undefined
        ? undefined
        : toUnits(options[option], decimals, 'limit');
    } catch (error) {
      return refuse(`${path}.${option}: ${messageOf(error)}`);
    }
  };
  if (options.overdraftLimit !== undefined && allowNegativeBalance === false) {
    refuse(`${path}.overdraftLimit contradicts allowNegativeBalance: false. Remove one of them.`);
  }
  const overdraft = unitsOf('overdraftLimit') ?? (allowNegativeBalance ? MAX_UNITS : 0n);
  return { name, decimals, overdraft, lowBalance: unitsOf('lowBalance') };
}

function toWallets(credits: NonNullable<CashflowOptions['credits']>): Map<string, Wallet> {
  check('credits', credits, { ...WALLET_RULES, tableName: TABLE_NAME, wallets: OBJECT });
  const wallets = new Map([[DEFAULT_WALLET, toWallet('credits', DEFAULT_WALLET, credits)]]);
  for (const [name, options] of Object.entries(credits.wallets ?? {})) {
    const path = `credits.wallets.${name}`;
    toName(name && WALLET_UNIT_PREFIX + name, 'name of a wallet', CashflowConfigurationException);
    if (name === DEFAULT_WALLET)
      refuse(`${path} is set by the options of credits itself. Move them there.`);
    check(path, options, WALLET_RULES);
    wallets.set(name, toWallet(path, name, options));
  }
  return wallets;
}

export function toSettings(options: CashflowOptions): Settings {
  check('', options, {
    dataSourceName: text(/./, 'a name'),
    isGlobal: BOOLEAN,
    tablePrefix: text(/^([A-Za-z_]\w*)?$/, TABLE_NAME[1]),
    autoMigrate: BOOLEAN,
    clock: FUNCTION,
    maxClockSkewMs: [(value) => typeof value === 'number' && value >= 1000, '1000 or more'],
    ambientManager: FUNCTION,
    lockTimeoutMs: integer(1, 3_600_000),
    credits: OBJECT,
    balances: OBJECT,
    events: OBJECT,
  });
  const { tablePrefix = 'cashflow_', credits = {}, balances = {}, events = {} } = options;
  check('balances', balances, { tableName: TABLE_NAME, entity: ENTITY, currencyDecimals: OBJECT });
  check('events', events, { outbox: BOOLEAN });
  for (const [code, decimals] of Object.entries(balances.currencyDecimals ?? {})) {
    checkValue('each key of balances.currencyDecimals', code, text(CURRENCY_CODE, 'three letters'));
    checkValue(`balances.currencyDecimals.${code}`, decimals, DECIMALS);
  }

  return {
    tablePrefix,
    wallets: toWallets(credits),
    creditsView: credits.tableName ?? `${tablePrefix}credits`,
    balancesView: balances.tableName ?? `${tablePrefix}balance_transactions`,
    autoMigrate: options.autoMigrate ?? true,
    clock: options.clock,
    maxClockSkewMs: options.maxClockSkewMs ?? 86_400_000,
    ambientManager: options.ambientManager,
    lockTimeoutMs: options.lockTimeoutMs ?? 10_000,
    currencies: currencyDecimals(balances.currencyDecimals),
    balanceEntity: balances.entity ?? BalanceTransaction,
    outbox: events.outbox ?? false,
  };
}

export function configuredUnits({ wallets, currencies }: Settings): Unit[] {
  return [
    ...Array.from(wallets.values(), ({ name, decimals }) => ({
      name: unitNameOfWallet(name),
      decimals,
    })),
    ...Array.from(currencies, ([name, decimals]) => ({ name, decimals })),
  ];
}
