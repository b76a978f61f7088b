import { AsyncResource } from 'node:async_hooks';
import type { DataSource, EntityManager, QueryRunner } from 'typeorm';
import { InvalidInputException } from '../../errors';
import { checkOptions, refuseValue } from '../../errors/arguments';
import { nextTurn } from '../../errors/next-turn';
import { checkDetails } from '../../input/details';
import { parseMetadata } from '../../input/metadata';
import type { Journal } from '../../journal/journal';
import { type Amount, toUnits } from '../../money/amount';
import { formatUnits } from '../../money/decimal';
import type { Owner } from '../../owners/ref';
import type { Hold } from '../credits.types';
import { IF_SHORT, oneOf } from '../details';
import { DEFAULT_HOLD_MS } from '../holds/hold.commands';
import type { WalletScope } from '../wallet';
import {
  type Charge,
  type ChargeDeps,
  type ChargedWallet,
  type ChargeTerms,
  shutdownError,
  type TransactionState,
} from './charge';
import type { ChargeMeter, ChargeOptions } from './charge.types';
import { roundedUp, toFineAmount } from './fine-amount';
import { FixedCharge, type FixedChargeDeps } from './fixed-charge';
import { KeyedRun } from './keyed-run';
import { MeteredCharge } from './metered-charge';

const OWN_OPTIONS = ['amount', 'estimate', 'ifShort', 'holdForMs'];
const OPTIONS = [...OWN_OPTIONS, 'idempotencyKey', 'actor', 'description', 'metadata'];

/** What all the charges of one ledger share. */
export class LedgerCharges {
  readonly running = new Set<Charge>();
  readonly arrears: FixedChargeDeps['arrears'] = new Map();
  /** A manager in no transaction. Calls through it commit by themselves, even inside an ambient one. */
  readonly detachedManager: EntityManager;
  isClosed = false;
  private readonly writes = new Set<Promise<unknown>>();

  /** @param trackForFlush Lets `flush()` wait for a write that no caller waits for. */
  constructor(
    dataSource: DataSource,
    readonly trackForFlush: (write: Promise<unknown>) => void,
  ) {
    // A real runner will not do: SQLite has only one, which every transaction shares.
    const idle = { isTransactionActive: false, isReleased: false };
    this.detachedManager = dataSource.createEntityManager(idle as QueryRunner);
  }

  /** Makes a shutdown wait for the write. */
  finishBeforeClosing<Result>(write: Promise<Result>): Promise<Result> {
    const forget = (): boolean => this.writes.delete(write);
    this.writes.add(write);
    write.then(forget, forget);
    return write;
  }

  /** Ends the charges that are running. Undefined if the journal need not wait for any. */
  close(): Promise<unknown> | undefined {
    this.isClosed = true;
    const ended = [...this.running].map((charge) => charge.shutDown());
    const writes = [...ended, ...this.writes];
    return writes.length > 0 ? Promise.allSettled(writes) : undefined;
  }
}

function refuseUse(): never {
  throw new InvalidInputException(
    'A charge with an amount has no meter. To pay by use, give it an estimate instead.',
  );
}

/** Opens the charges of one service, for `credits.charge` and for `@ChargeCredits`. */
export class Charger {
  private readonly detached: ChargedWallet;

  constructor(
    private readonly credits: ChargedWallet,
    private readonly journal: Journal,
    private readonly scope: WalletScope,
    private readonly manager: EntityManager | undefined,
    private readonly charges: LedgerCharges,
  ) {
    this.detached = credits.using(charges.detachedManager);
  }

  /** Holds, runs the work, and pays. */
  async charge<Result>(
    owner: Owner,
    options: ChargeOptions,
    work: (meter: ChargeMeter) => Result,
  ): Promise<Awaited<Result>> {
    const terms = this.termsOf(owner, options);
    if (typeof work !== 'function') refuseValue('The work of a charge must be a function', work);
    const transaction = this.followTransaction();
    const charge = await (options.estimate === undefined
      ? this.holdPrice(terms, options.amount as Amount)
      : this.holdEstimate(terms, options.estimate));
    const meter: ChargeMeter = {
      add: charge instanceof MeteredCharge ? charge.add.bind(charge) : refuseUse,
      get signal() {
        return (charge ?? new AbortController()).signal;
      },
    };
    // Beside an open transaction, a write of its own would wait for the wallet that this one has locked.
    const payer = (): ChargedWallet => (transaction() === 'ended' ? this.detached : this.credits);
    let result: Awaited<Result>;
    try {
      result = await work(meter);
    } catch (error) {
      await charge?.fail(payer());
      throw error;
    }
    await charge?.succeed(payer());
    return result;
  }

  /** Undefined if there is neither a price nor a key to hold. */
  async holdPrice(terms: ChargeTerms, amount: Amount): Promise<FixedCharge | undefined> {
    const units = toUnits(amount, this.scope.wallet.decimals);
    if (units === 0n && terms.key === undefined) return undefined;
    const charge = await this.open(terms, units, false, (deps) => {
      const [{ id: accountId }, { arrears }] = [this.scope.accountOf(terms.owner), this.charges];
      return new FixedCharge({ ...deps, hold: deps.hold as Hold, accountId, arrears });
    });
    await charge.payArrears();
    return charge;
  }

  /** Where the estimate is zero, the wallet still needs something to spend. */
  async holdEstimate(terms: ChargeTerms, estimate: Amount): Promise<MeteredCharge> {
    const { charges } = this;
    const units = roundedUp(toFineAmount(estimate, this.scope.wallet.decimals));
    const track = (write: Promise<unknown>): void =>
      charges.trackForFlush(charges.finishBeforeClosing(write));
    return this.open(terms, units, true, (deps) => new MeteredCharge({ ...deps, track }));
  }

  /** The function is bound to this call's async context, since another request may be the one to ask. */
  followTransaction(): () => TransactionState {
    const current = (): unknown => this.journal.store.join(this.manager, 'read');
    const joined = current();
    if (!joined) return () => 'none';
    return AsyncResource.bind(() => (current() === joined ? 'open' : 'ended'));
  }

  /** No work may start once a shutdown has ended the running charges, as it could not be paid. */
  private open<Opened extends Charge>(
    terms: ChargeTerms,
    units: bigint,
    isEstimate: boolean,
    toCharge: (deps: ChargeDeps) => Opened,
  ): Promise<Opened> {
    const { charges } = this;
    // It yields first, or a loop that retries at once would block the shutdown.
    if (charges.isClosed) return nextTurn().then(() => Promise.reject(shutdownError()));
    const opening = this.hold(terms, units, isEstimate).then(async (deps) => {
      const charge = toCharge(deps);
      if (!charges.isClosed) return charge;
      await charge.fail(deps.credits);
      throw shutdownError();
    });
    return charges.finishBeforeClosing(opening);
  }

  private async hold(terms: ChargeTerms, units: bigint, isEstimate: boolean): Promise<ChargeDeps> {
    const { credits, detached, scope, journal } = this;
    const { owner, note, key, holdForMs = DEFAULT_HOLD_MS } = terms;
    const [{ decimals }, { running }] = [scope.wallet, this.charges];
    const transaction = this.followTransaction();
    const nowMs = (): number => journal.nowMs();
    const expiresAt = new Date(nowMs() + holdForMs);
    const run = key === undefined ? undefined : new KeyedRun(scope, scope.accountOf(owner), key);

    let hold: Hold | undefined;
    if (run) hold = await run.hold(credits, { units, expiresAt, isEstimate, note });
    else if (units === 0n) await credits.requireSomethingToSpend(owner, note.actor);
    else hold = await credits.hold(owner, formatUnits(units, decimals), { ...note, expiresAt });
    const held = { units, decimals, hold, holdForMs, run };
    return { ...terms, ...held, credits, detached, running, nowMs, transaction };
  }

  /** The terms are copies, so that nothing which the work changes can stop its payment. */
  private termsOf(given: Owner, options: ChargeOptions): ChargeTerms {
    const { owners } = this.journal;
    checkOptions('charge', options, OPTIONS);
    const { amount, estimate, holdForMs, actor } = options;
    if ((amount === undefined) === (estimate === undefined)) {
      throw new InvalidInputException(
        'charge() takes either an amount, for a fixed price, or an estimate, to pay by use.',
      );
    }
    if (holdForMs !== undefined && !(Number.isSafeInteger(holdForMs) && holdForMs > 0))
      refuseValue('holdForMs must be a positive whole number', holdForMs);
    const details = checkDetails(options, OWN_OPTIONS);
    const { description, metadata } = details.note;
    return {
      owner: owners.resolve(given),
      note: {
        description,
        metadata: metadata === null ? null : parseMetadata(metadata),
        actor: actor === undefined || actor === null ? null : owners.resolve(actor),
      },
      key: details.idempotencyKey,
      ifShort: oneOf(details, 'ifShort', IF_SHORT) ?? 'debt',
      holdForMs,
      paysInTransaction: true,
    };
  }
}
