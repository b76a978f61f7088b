import { CashflowConfigurationException } from '../errors';
import { hasFields, refuseValue } from '../errors/arguments';
import { messageOf, show } from '../errors/show';
import { toName } from '../input/text';
import { type LedgerFacts, toEvery } from '../module/ledger-facts';
import { toPositiveUnits, toUnits } from '../money/amount';

export interface Wallet {
  readonly name: string;
  readonly decimals: number;
}

export interface Pack {
  readonly wallet: Wallet;
  readonly credits: bigint;
  readonly expiresInDays: number | undefined;
}

/** One allowance of each owner. The plans that replace each other share one such object. */
export interface Slot {
  readonly wallet: Wallet;
  readonly name: string;
}

/** How much an allowance gives, in minor units, and how often. */
export interface Level {
  readonly amount: bigint;
  readonly rollover: bigint;
  readonly every: string;
}

export interface Plan extends Omit<Level, 'every'> {
  readonly slot: Slot;
  readonly every: string | undefined;
}

/** What a price of Stripe's is looked up by. */
export interface PriceNames {
  readonly id: string;
  readonly lookup_key: string | null;
}

const PACK_FIELDS = ['credits', 'expiresInDays', 'wallet'];
const PLAN_FIELDS = ['allowance', 'rollover', 'every', 'name', 'wallet'];
const MAX_DAYS = 36_500;
const MAX_ROLLOVER_PERIODS = 1000n;

export function refuse(problem: string): never {
  throw new CashflowConfigurationException(`CashflowStripeModule: ${problem}`);
}

/** Puts the place in the options before the message of whatever a check throws. */
export function checking<Result>(place: string, check: () => Result): Result {
  try {
    return check();
  } catch (error) {
    refuse(`${place} is wrong. ${messageOf(error)}`);
  }
}

/** A misspelt field is an error, since ignoring it would give other credit than was meant. */
export function checkFields(
  given: unknown,
  known: readonly string[],
): asserts given is Record<string, unknown> {
  if (!hasFields(given)) throw new Error(`It must be an object with ${known.join(', ')}.`);
  const stray = Object.keys(given).find((name) => !known.includes(name));
  if (stray !== undefined) throw new Error(`${show(stray)} is not one of: ${known.join(', ')}.`);
}

const find = <Item>(list: ReadonlyMap<string, Item>, price: PriceNames): Item | undefined =>
  list.get(price.id) ?? (price.lookup_key === null ? undefined : list.get(price.lookup_key));

/** The options `prices` and `free`, checked against the ledger's wallets. */
export class PriceList {
  readonly slots: Slot[] = [];
  private readonly packs = new Map<string, Pack>();
  private readonly plans = new Map<string, Plan>();
  private readonly free: (Plan & Level) | undefined;

  constructor(
    readonly wallets: LedgerFacts['wallets'],
    prices: unknown,
    free: unknown,
  ) {
    if (!hasFields(prices) || Object.keys(prices).length === 0) {
      refuse('prices must list a price by its id or lookup key: { pack_1k: { credits: 1000 } }.');
    }
    for (const [key, given] of Object.entries(prices)) {
      checking(`prices[${show(key)}]`, () => this.list(key, given));
    }
    this.free = free === undefined ? undefined : checking('free', () => this.toFree(free));
  }

  pack(price: PriceNames | null): Pack | undefined {
    return price ? find(this.packs, price) : undefined;
  }

  plan(price: PriceNames): Plan | undefined {
    return find(this.plans, price);
  }

  freeIn(slot: Slot): Level | undefined {
    return this.free?.slot === slot ? this.free : undefined;
  }

  private list(key: string, given: unknown): void {
    if (key === '' || key === 'undefined') throw new Error('A variable seems to be unset.');
    if (key.startsWith('prod_')) throw new Error("That is a product's id. Use its price's.");
    if (!hasFields(given) || 'credits' in given === 'allowance' in given) {
      throw new Error('Give either credits, for a pack, or allowance, for a plan.');
    }
    if ('credits' in given) this.packs.set(key, this.toPack(given));
    else this.plans.set(key, this.toPlan(given));
  }

  private toWallet(name: unknown = 'default'): Wallet {
    const rule = `The wallet must be one of ${[...this.wallets.keys()].join(', ')}`;
    return this.wallets.get(name as string) ?? refuseValue(rule, name);
  }

  private toPack(given: unknown): Pack {
    checkFields(given, PACK_FIELDS);
    const wallet = this.toWallet(given.wallet);
    const days = given.expiresInDays as number | undefined;
    if (days !== undefined && !(Number.isInteger(days) && days > 0 && days <= MAX_DAYS)) {
      refuseValue('The expiresInDays must be a whole number from 1 to 36,500', days);
    }
    const credits = toPositiveUnits(given.credits, wallet.decimals, 'credits');
    return { wallet, credits, expiresInDays: days };
  }

  private toPlan(given: unknown): Plan {
    checkFields(given, PLAN_FIELDS);
    const wallet = this.toWallet(given.wallet);
    const name = toName(given.name ?? 'default', 'name');
    const amount = toPositiveUnits(given.allowance, wallet.decimals, 'allowance');
    const rollover = toUnits(given.rollover ?? 0, wallet.decimals, 'rollover');
    if (rollover > amount * MAX_ROLLOVER_PERIODS) {
      refuseValue('The rollover can be at most 1,000 times the allowance', given.rollover);
    }
    const every = given.every === undefined ? undefined : toEvery(given.every);
    let slot = this.slots.find((it) => it.wallet === wallet && it.name === name);
    if (!slot) this.slots.push((slot = { wallet, name }));
    return { slot, amount, rollover, every };
  }

  private toFree(given: unknown): Plan & Level {
    const plan = this.toPlan(given);
    if (plan.every) return { ...plan, every: plan.every };
    throw new Error("It has no price to renew with, so give it every, such as 'month'.");
  }
}
