import { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import type { CreditsService } from '../../credits/credits.service';
import type { Hold, IfShort } from '../../credits/credits.types';
import { IF_SHORT } from '../../credits/details';
import { DEFAULT_WALLET } from '../../credits/wallet';
import { CashflowConfigurationException, InvalidAmountException } from '../../errors';
import { hasFields } from '../../errors/arguments';
import { show } from '../../errors/show';
import type { WriteDetails } from '../../input/details';
import { accountOf } from '../../journal/model/account';
import type { CashflowRuntime } from '../../module/cashflow.runtime';
import type { Amount } from '../../money/amount';
import { formatUnits, parseDecimal } from '../../money/decimal';
import type { Owner, Ref } from '../../owners/ref';
import { Arrears, Charge, type ChargeDeps } from '../charging/charge';
import { roundedUp, toFineAmount } from '../charging/fine-amount';
import { MeteredCharge } from '../charging/metered-charge';

/** The options of `@ChargeCredits`. Its functions run after the guards and before the pipes. */
export interface ChargeCreditsOptions {
  /**
   * The price in credits, or a function that works it out. A price of zero charges nothing. With a
   * `@Meter()` parameter, it is the estimate that is held, rounded up to the wallet's decimals.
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

type MetadataOf = (context: ExecutionContext) => object | undefined | Promise<object | undefined>;

/** All the routes of a ledger share its arrears. */
const arrearsByLedger = new WeakMap<CashflowRuntime, Arrears>();

/** A manager in no transaction. Calls through it commit by themselves, even inside an ambient one. */
function detachedManager(dataSource: DataSource): EntityManager {
  // A real runner will not do: SQLite has only one, which every transaction shares.
  const idle = { isTransactionActive: false, isReleased: false };
  return dataSource.createEntityManager(idle as QueryRunner);
}

/** Works out the price and the payer of each call of one decorated handler, and opens its charge. */
export class RouteCharger {
  private readonly credits: CreditsService;
  private readonly detached: CreditsService;
  private readonly arrears: Arrears;

  constructor(
    credits: CreditsService,
    private readonly runtime: CashflowRuntime,
    private readonly options: ChargeCreditsOptions,
  ) {
    this.credits = options.wallet === undefined ? credits : credits.wallet(options.wallet);
    this.detached = this.credits.using(detachedManager(runtime.dataSource));
    this.arrears = arrearsByLedger.get(runtime) ?? new Arrears();
    arrearsByLedger.set(runtime, this.arrears);
  }

  /** Holds the price, unless it is zero. It takes no idempotency key: each run of the handler is paid for. */
  async reserve(context: ExecutionContext): Promise<Charge | undefined> {
    const { credits, detached, arrears, options } = this;
    const amount = await this.priceOf(context);
    if (amount === undefined) return undefined;

    const { owner, note } = await this.payerOf(context);
    const nowMs = (): number => this.runtime.journal.nowMs();
    const transaction = this.followTransaction();
    const hold = await this.hold(owner, amount, note);

    const accountId = accountOf(owner, options.wallet ?? DEFAULT_WALLET).id;
    const call = { owner, accountId, amount, note, hold, transaction };
    const charge = new Charge({ ...call, credits, detached, arrears, nowMs });
    await charge.payArrears();
    return charge;
  }

  /** Holds the estimate. Where that is zero, the wallet still needs something to spend. */
  async reserveEstimate(context: ExecutionContext): Promise<MeteredCharge> {
    const { credits, detached } = this;
    const [{ decimals }, { lastWrites, unawaited }] = [credits, this.runtime];
    const estimate = roundedUp(toFineAmount((await this.priceOf(context)) ?? 0, decimals));
    const { owner, note } = await this.payerOf(context);
    const hold =
      estimate === 0n ? undefined : await this.hold(owner, formatUnits(estimate, decimals), note);
    if (!hold) await credits.requireSomethingToSpend(owner);
    const { ifShort = 'debt' } = this.options;
    const call = { owner, decimals, note, hold, ifShort };
    return new MeteredCharge({ ...call, detached, lastWrites, onPayment: unawaited.track });
  }

  /** The price of this call, or undefined if it is zero. */
  private async priceOf(context: ExecutionContext): Promise<Amount | undefined> {
    const { amount: price } = this.options;
    const amount = typeof price === 'function' ? await price(context) : price;
    return parseDecimal(amount, 'amount').digits === 0n ? undefined : amount;
  }

  private async payerOf(context: ExecutionContext): Promise<{ owner: Ref; note: WriteDetails }> {
    const { description, metadata: given } = this.options;
    const owner = this.runtime.journal.owners.resolve(await this.options.owner(context));
    const metadata = typeof given === 'function' ? await (given as MetadataOf)(context) : given;
    return { owner, note: { description, metadata } };
  }

  private hold(owner: Ref, amount: Amount, note: WriteDetails): Promise<Hold> {
    const { amount: price, holdForMs } = this.options;
    const expiresAt =
      holdForMs === undefined ? undefined : new Date(this.runtime.journal.nowMs() + holdForMs);
    return this.credits.hold(owner, amount, { ...note, expiresAt }).catch((error) => {
      // A fixed price that the wallet cannot hold is the programmer's mistake, not the client's.
      if (typeof price === 'function' || !(error instanceof InvalidAmountException)) throw error;
      throw new CashflowConfigurationException(`@ChargeCredits has a bad price. ${error.message}`);
    });
  }

  /** The function is bound to this call's async context, since another request may be the one to ask. */
  followTransaction(): ChargeDeps['transaction'] {
    const ambient = (): unknown => this.runtime.store.join(undefined, 'read');
    const joined = ambient();
    if (!joined) return () => 'none';
    return AsyncResource.bind(() => (ambient() === joined ? 'open' : 'ended'));
  }
}
