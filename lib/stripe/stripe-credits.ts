import { isDeepStrictEqual } from 'node:util';
import { Inject, Injectable, Logger } from '@nestjs/common';
import { CreditsService, LedgerService, type Owner } from '..';
import { CashflowConfigurationException, CashflowException } from '../errors';
import { refuseValue } from '../errors/arguments';
import { show } from '../errors/show';
import { LedgerFacts } from '../module/ledger-facts';
import { idOf } from './objects';
import { PaymentBooking } from './packs/book-payment';
import { type Payment, type PaymentObjects, paymentOf } from './packs/pack-rules';
import { type PaymentId, readPayment, readPayments } from './packs/read-payments';
import { PlanBooking, readRunning } from './plans/book-plans';
import { isLive } from './plans/period';
import type { Running, Standing } from './plans/plan-rules';
import { readPayer, readStandings, readSubscriptions } from './plans/read-plans';
import type { Slot } from './price-list';
import { Settings } from './settings';
import type { StripeEvent, StripePayer } from './stripe.types';

/** After so many rounds, Stripe's own retry is the better one. */
const MAX_ROUNDS = 6;
/** How far the ledger's clock may be behind Stripe's. */
const CLOCK_SLACK_MS = 3_600_000;

const ABOUT_SESSION = /^checkout\.session\.(completed|async_payment_succeeded)$/;
const ABOUT_RETURN = /^(charge\.refunded$|charge\.refund\.|charge\.dispute\.|refund\.)/;
// Not invoice.created: while that event fails, Stripe waits with collecting the invoice.
const ABOUT_PLAN =
  /^(customer\.subscription\.|invoice\.(paid|payment_|voided|marked_|overdue|updated))/;

/** Why a payment is looked at. */
type Cause = 'payment' | 'return' | 'sync';

type Field = Parameters<typeof idOf>[0];

const logger = new Logger('CashflowStripe');

function noOwner(id: string, { customerId }: StripePayer): never {
  throw new CashflowConfigurationException(
    `${id} is for a price of the list, but owner() gave no owner for ${customerId ?? 'its guest'}.`,
  );
}

function paysForNothing(id: string): never {
  throw new CashflowConfigurationException(
    `${id} bills an owner who is closed, and gives them nothing. Cancel it in Stripe, and refund what they have paid since.`,
  );
}

function neverSettled(id: string): never {
  throw new Error(`${id} kept changing in Stripe while it was being booked. Try again.`);
}

/**
 * Brings wallets into line with Stripe. It holds no lock while it calls Stripe. Instead it fetches again
 * after each write until nothing has changed, so the last of several racing calls leaves the truth.
 */
@Injectable()
export class StripeCredits {
  /** @internal */
  constructor(
    @Inject(Settings) private readonly settings: Settings,
    @Inject(CreditsService) private readonly credits: CreditsService,
    @Inject(LedgerService) private readonly ledger: LedgerService,
    @Inject(LedgerFacts) private readonly facts: LedgerFacts,
  ) {}

  /**
   * Books the present state of whatever an event is about. Check its signature first. If this throws,
   * answer with a 5xx, so that Stripe sends it again.
   */
  async handle(event: StripeEvent): Promise<void> {
    if (typeof event?.type !== 'string') refuseValue('handle() takes an event of Stripe', event);
    if (event.account) return;
    // An endpoint has its own API version, and these fields are the same in all of them.
    const object = (event.data?.object ?? {}) as Record<string, Field>;
    const [id, customer] = [idOf(object.id), idOf(object.customer)];
    const intent = idOf(object.payment_intent);

    if (ABOUT_SESSION.test(event.type) && id) {
      if (object.mode !== 'subscription') await this.bookPayment({ session: id });
      else if (customer) await this.bookPlans(customer);
    } else if (event.type === 'payment_intent.succeeded' && id) {
      await this.bookPayment({ intent: id });
    } else if (ABOUT_RETURN.test(event.type) && intent) {
      const { lines, payer } = await this.bookPayment({ intent }, 'return');
      // A payment that bought no pack may be an invoice's.
      if (lines.length === 0 && payer.customerId) await this.bookPlans(payer.customerId);
    } else if (ABOUT_PLAN.test(event.type) && customer) {
      await this.bookPlans(customer);
    }
  }

  /** Books all of one customer's payments and subscriptions. Call it on a success page, or after missed events. */
  async sync(customerId: string): Promise<void> {
    // Without a customer, Stripe would list everyone's payments.
    if (typeof customerId !== 'string' || customerId.trim() === '') {
      refuseValue("sync() takes a Stripe customer's id", customerId);
    }
    // One payment that cannot be booked must not hold up the customer's others.
    const refusals: CashflowException[] = [];
    const keepRefusal = (error: unknown): void => {
      if (!(error instanceof CashflowException)) throw error;
      refusals.push(error);
    };
    for await (const [id, objects] of readPayments(this.settings.stripe, customerId)) {
      await this.bookPayment(id, 'sync', objects).catch(keepRefusal);
    }
    await this.bookPlans(customerId);
    if (refusals[0]) throw refusals[0];
  }

  /** @param listed From a list, which does not show the refunds that have failed. */
  private async bookPayment(
    id: PaymentId,
    cause: Cause = 'payment',
    listed?: PaymentObjects,
  ): Promise<Payment> {
    const { settings, credits, ledger, facts } = this;
    const look = async (objects?: PaymentObjects): Promise<Payment> =>
      paymentOf(objects ?? (await readPayment(settings.stripe, id)), settings, facts.nowMs());

    let payment = await look(listed);
    const owner = await this.ownerOfPayment(payment, cause);
    for (let round = 1; owner; round++) {
      const books = { credits, ledger, facts };
      const outcome = await new PaymentBooking(books, owner, payment).run().catch((error) => {
        // Another instance has written the same add or undone the same reversal in between.
        const isRace = error instanceof CashflowException && error.getStatus() === 409;
        if (isRace && round < MAX_ROUNDS) return 'raced' as const;
        throw error;
      });
      if (!outcome) break;
      if (round === 1 && cause !== 'return' && (await this.isClosed(owner))) {
        logger.warn(`${payment.id} is booked for a closed owner, who cannot spend it. Refund it.`);
      }
      const booked = payment;
      payment = await look();
      if (outcome !== 'raced' && isDeepStrictEqual(payment, booked)) break;
      if (round === MAX_ROUNDS) neverSettled(payment.id);
    }
    return payment;
  }

  /** Undefined if the payment is none of the ledger's business. */
  private async ownerOfPayment(payment: Payment, cause: Cause): Promise<Owner | undefined> {
    const { id, lines, payer, disputes } = payment;
    const adds = lines.some(({ purchase }) => purchase);
    const mayBeStored = lines.length > 0 && (payment.hasReturns || cause === 'sync');
    const named = payer.metadata.cashflow_price;
    if (named && !this.settings.prices.pack({ id: named, lookup_key: null })) {
      logger.warn(`The cashflow_price of ${id} is ${show(named)}, which is no pack of the list.`);
    }
    if (!adds && !mayBeStored && disputes.length === 0) return undefined;

    // An invoice's payment has neither the reference nor the metadata of its subscription.
    const subscriber = lines.length === 0 && payer.customerId;
    const owner =
      (subscriber && (await this.readSubscriber(subscriber)).owner) ||
      (await this.settings.owner(payer));
    if (owner || lines.length === 0) return owner ?? undefined;
    const former = payment.hasReturns ? await this.findBuyer(payment) : undefined;
    if (former || !adds) return former;
    // If it was never booked, the payment's own event is still failing, and will book this too.
    if (cause !== 'return') noOwner(id, payer);
    logger.warn(`A refund or a dispute of ${id} is not booked, as owner() gave no owner for it.`);
    return undefined;
  }

  /** The owner whom a payment was booked for, although the application has deleted them since. */
  private async findBuyer({ id, atMs }: Payment): Promise<Owner | undefined> {
    for (const wallet of this.facts.wallets.keys()) {
      const add = await this.credits
        .wallet(wallet)
        .queryAll()
        .where('createdAt', '>=', new Date(atMs - CLOCK_SLACK_MS))
        .whereMetadata('stripePayment', id)
        .order('asc')
        .first();
      if (add) return add.owner;
    }
    return undefined;
  }

  private async isClosed(owner: Owner): Promise<boolean> {
    return (await this.ledger.freezes(owner)).includes('closed');
  }

  /** The owner, if the customer has ever subscribed, and a plan that Stripe will go on billing. */
  private async readSubscriber(customer: string): Promise<{ owner?: Owner; billed?: string }> {
    const { stripe, prices } = this.settings;
    const all = prices.slots.length > 0 ? await readSubscriptions(stripe, customer) : [];
    const known = all.filter(({ items }) => items.data.some(({ price }) => prices.plan(price)));
    const subscription = known[0] ?? all[0];
    if (!subscription) return {};
    const payer = await readPayer(stripe, subscription);
    const owner = await this.settings.owner(payer);
    const live = known.filter(isLive);
    const billed = live.find((it) => !it.cancel_at && !it.cancel_at_period_end)?.id;
    if (owner) return { owner, billed };
    if (live[0]) noOwner(live[0].id, payer);
    if (known[0])
      logger.warn(`${known[0].id} has ended, and owner() gave no owner for ${customer}.`);
    return {};
  }

  private async bookPlans(customer: string): Promise<void> {
    const { settings, credits, ledger, facts } = this;
    const { owner, billed } = await this.readSubscriber(customer);
    if (!owner) return;
    // A closed owner gets no plan, not even the free one.
    if (await this.isClosed(owner)) return billed ? paysForNothing(billed) : undefined;
    let booked: Standing[] | undefined;
    for (let round = 0; ; round++) {
      // The ledger is read before Stripe, so that an old answer is never held against a newer write.
      const running = new Map<Slot, Running | undefined>();
      for (const slot of settings.prices.slots) {
        running.set(slot, await readRunning(this.credits, owner, slot));
      }
      const standings = await readStandings(settings.stripe, customer, settings, facts.nowMs());
      if (isDeepStrictEqual(standings, booked)) return;
      if (round === MAX_ROUNDS) neverSettled(customer);
      for (const standing of standings) {
        await new PlanBooking({ credits, ledger, facts }, owner, standing).run(
          running.get(standing.slot),
        );
      }
      booked = standings;
    }
  }
}
