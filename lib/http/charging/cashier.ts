import { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext } from '@nestjs/common';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import type { CreditsService } from '../../credits/credits.service';
import type { Hold } from '../../credits/credits.types';
import type { WriteDetails } from '../../input/details';
import { DEFAULT_WALLET } from '../../credits/wallet';
import { CashflowConfigurationException, InvalidAmountException } from '../../errors';
import { accountOf } from '../../journal/model/account';
import type { CashflowRuntime } from '../../module/cashflow.runtime';
import type { Amount } from '../../money/amount';
import { parseDecimal } from '../../money/decimal';
import type { Ref } from '../../owners/ref';
import { Charge, type ChargeParts } from './charge';
import type { ChargeCreditsOptions } from './charge-credits.options';
import { MeteredCharge } from './metered-charge';

type MetadataOf = (context: ExecutionContext) => object | undefined | Promise<object | undefined>;

/** By account, for all the routes of a ledger. */
const arrearsByLedger = new WeakMap<CashflowRuntime, Map<string, Set<Charge>>>();

/** A call through a manager whose runner is in no transaction commits by itself, whatever is ambient. */
function detachedManager(dataSource: DataSource): EntityManager {
  // A real runner will not do: SQLite has only one, which every transaction shares.
  const idle = { isTransactionActive: false, isReleased: false };
  return dataSource.createEntityManager(idle as QueryRunner);
}

/** Opens the charges of one decorated handler. */
export class Cashier {
  private readonly credits: CreditsService;
  private readonly detached: CreditsService;
  private readonly arrears: Map<string, Set<Charge>>;

  constructor(
    credits: CreditsService,
    private readonly runtime: CashflowRuntime,
    private readonly options: ChargeCreditsOptions,
  ) {
    this.credits = options.wallet === undefined ? credits : credits.wallet(options.wallet);
    this.detached = this.credits.using(detachedManager(runtime.dataSource));
    this.arrears = arrearsByLedger.get(runtime) ?? new Map<string, Set<Charge>>();
    arrearsByLedger.set(runtime, this.arrears);
  }

  /** Holds the price, unless it is zero. No key is shared: each run of the handler is paid for. */
  async reserve(context: ExecutionContext): Promise<Charge | undefined> {
    const { credits, detached, options } = this;
    const amount = await this.priceOf(context);
    if (amount === undefined) return undefined;

    const { owner, note } = await this.payerOf(context);
    const nowMs = (): number => this.runtime.journal.nowMs();
    const transaction = this.followTransaction();
    const hold = await this.hold(owner, amount, note);

    const { id } = accountOf(owner, options.wallet ?? DEFAULT_WALLET);
    const terms = { owner, amount, note, hold, nowMs, transaction };
    const charge = new Charge({ ...terms, credits, detached, arrears: this.arrearsOf(id) });
    try {
      // A call that waited for the wallet gets it straight after a rollback, and would spend the
      // credit of an answer that is already delivered. So that answer is paid first.
      for (const earlier of [...(this.arrears.get(id) ?? [])]) await earlier.pay(credits);
    } catch (error) {
      await charge.release();
      throw error;
    }
    return charge;
  }

  /** Holds the estimate. Where that is zero, the wallet still needs something to spend. */
  async reserveEstimate(context: ExecutionContext): Promise<MeteredCharge> {
    const { credits, detached } = this;
    const estimate = await this.priceOf(context);
    const { owner, note } = await this.payerOf(context);
    const hold = estimate === undefined ? undefined : await this.hold(owner, estimate, note);
    if (!hold) await credits.requireSomethingToSpend(owner);
    const { ifShort = 'debt' } = this.options;
    const [{ decimals }, { lastWrites }] = [credits, this.runtime];
    return new MeteredCharge({ detached, owner, decimals, note, hold, ifShort, lastWrites });
  }

  /** Undefined if it is zero. */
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

  private followTransaction(): ChargeParts['transaction'] {
    const ambient = (): unknown => this.runtime.store.join(undefined, 'read');
    const joined = ambient();
    if (!joined) return () => 'none';
    return AsyncResource.bind(() => (ambient() === joined ? 'open' : 'ended'));
  }

  private arrearsOf(accountId: string): ChargeParts['arrears'] {
    const { arrears } = this;
    return {
      add: (charge) => arrears.set(accountId, new Set(arrears.get(accountId)).add(charge)),
      delete(charge) {
        const charges = arrears.get(accountId);
        if (charges?.delete(charge) && charges.size === 0) arrears.delete(accountId);
      },
    };
  }
}
