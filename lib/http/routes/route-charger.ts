import type { ExecutionContext } from '@nestjs/common';
import type { ChargeTerms } from '../../credits/charges/charge';
import type { Charger } from '../../credits/charges/charger';
import type { FixedCharge } from '../../credits/charges/fixed-charge';
import type { MeteredCharge } from '../../credits/charges/metered-charge';
import { CashflowConfigurationException, InvalidAmountException } from '../../errors';
import { toName } from '../../input/text';
import { scopedKey } from '../../journal/model/account';
import type { Amount } from '../../money/amount';
import { parseDecimal } from '../../money/decimal';
import type { Owners } from '../../owners/owners';
import type { ChargeCreditsOptions } from './charge-options';
import type { Exchange } from './exchange';

type MetadataOf = (context: ExecutionContext) => object | undefined | Promise<object | undefined>;

/** Where Express and Fastify keep the pattern that a request has matched. */
interface Routed {
  route?: { path?: unknown };
  routeOptions?: { url?: unknown };
}

/** Two modules may each have a controller of the same name. */
function pathOf(context: ExecutionContext): unknown {
  if (context.getType() !== 'http') return undefined;
  const { route, routeOptions } = context.switchToHttp().getRequest<Routed>();
  return route?.path ?? routeOptions?.url;
}

/** Works out the price and the terms of each call of one decorated handler, and opens its charge. */
export class RouteCharger {
  /** @param place The handler's name, and which of its `@ChargeCredits` this is. */
  constructor(
    private readonly charger: Charger,
    private readonly owners: Owners,
    private readonly options: ChargeCreditsOptions,
    private readonly place: string,
  ) {}

  /** Undefined if the call has neither a price nor a key. */
  async reserve(context: ExecutionContext, exchange: Exchange): Promise<FixedCharge | undefined> {
    const [amount, key] = [await this.priceOf(context), await this.keyOf(context)];
    // A free call need not have an owner.
    if (key === undefined && parseDecimal(amount, 'amount').digits === 0n) return undefined;
    const terms = await this.termsOf(context, exchange, key);
    // If a lapsed hold leaves it short, it withholds its answer. Under a key, every success is paid.
    const ifShort = key === undefined ? 'refuse' : terms.ifShort;
    return this.charger.holdPrice({ ...terms, ifShort }, amount).catch(this.explain);
  }

  async reserveEstimate(context: ExecutionContext, exchange: Exchange): Promise<MeteredCharge> {
    const [estimate, key] = [await this.priceOf(context), await this.keyOf(context)];
    const terms = await this.termsOf(context, exchange, key);
    // The work has been done, whatever becomes of the request's transaction.
    return this.charger
      .holdEstimate({ ...terms, paysInTransaction: false }, estimate)
      .catch(this.explain);
  }

  /** A fixed price that the wallet cannot hold is the programmer's mistake, not the client's. */
  private readonly explain = (error: unknown): never => {
    const isFixed = typeof this.options.amount !== 'function';
    if (!isFixed || !(error instanceof InvalidAmountException)) throw error;
    throw new CashflowConfigurationException(`@ChargeCredits has a bad price. ${error.message}`);
  };

  private priceOf(context: ExecutionContext): Amount | Promise<Amount> {
    const { amount } = this.options;
    return typeof amount === 'function' ? amount(context) : amount;
  }

  private async keyOf(context: ExecutionContext): Promise<string | undefined> {
    const given = await this.options.idempotencyKey?.(context);
    // This is how Node spells a header that was sent twice.
    const key = (Array.isArray(given) ? given.join(', ') : given) ?? '';
    return key === '' ? undefined : toName(key, 'idempotency key');
  }

  private async termsOf(
    context: ExecutionContext,
    exchange: Exchange,
    key: string | undefined,
  ): Promise<ChargeTerms> {
    const { options, owners } = this;
    const { description, metadata: given, ifShort = 'debt', holdForMs } = options;
    const owner = owners.resolve(await options.owner(context));
    const metadata = typeof given === 'function' ? await (given as MetadataOf)(context) : given;
    const acting = (await options.actor?.(context)) ?? null;
    const actor = acting === null ? null : owners.resolve(acting);
    const note = { description, metadata, actor };
    const terms = { owner, note, key, ifShort, holdForMs, paysInTransaction: true };
    // A handler whose client has gone may wait for ever, as for 'drain'. Only a key needs it held.
    if (key === undefined) return { ...terms, isAbandoned: () => exchange.dropped() };
    const scope = [context.getClass().name, this.place, pathOf(context), actor?.type, actor?.id];
    return { ...terms, key: scopedKey(JSON.stringify(scope), key) };
  }
}
