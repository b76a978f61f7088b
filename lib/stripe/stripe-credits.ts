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
import { bookPost, readRunning } from './plans/book-plans';
import { postsFor, type Running, type Standing } from './plans/plan-rules';
import { readPayer, readStandings, readSubscriptions } from './plans/read-plans';
import type { Slot } from './price-list';
import { Settings } from './settings';
import type { StripeEvent, StripePayer } from './stripe.types';

/** After so many rounds, Stripe's own retry is the better one. */
const MAX_ROUNDS = 6;

const ABOUT_SESSION = /^checkout\.session\.(completed|async_payment_succeeded)$/;
const ABOUT_RETURN = /^(charge\.refunded$|charge\.refund\.|charge\.dispute\.|refund\.)/;
// Not invoice.created: while that event fails, Stripe waits with collecting the invoice.
const ABOUT_PLAN =
  /^(customer\.subscription\.|invoice\.(paid|payment_|voided|marked_|overdue|updated))/;

type Field = Parameters<typeof idOf>[0];

const logger = new Logger('CashflowStripe');

function noOwner(id: string, { customerId }: StripePayer): never {
  throw new CashflowConfigurationException(
    `${id} is for a price of the list, but owner() gave no owner for ${customerId ?? 'its guest'}.`,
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
      const { lines, payer } = await this.bookPayment({ intent });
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
      await this.bookPayment(id, objects).catch(keepRefusal);
    }
    await this.bookPlans(customerId);
    if (refusals[0]) throw refusals[0];
  }

  /** @param listed From a list, which does not show the refunds that have failed. */
  private async bookPayment(id: PaymentId, listed?: PaymentObjects): Promise<Payment> {
    const { settings, credits, ledger, facts } = this;
    const look = async (objects?: PaymentObjects): Promise<Payment> =>
      paymentOf(objects ?? (await readPayment(settings.stripe, id)), settings, facts.nowMs());

    let payment = await look(listed);
    const owner = await this.ownerOfPayment(payment, listed !== undefined);
    for (let round = 1; owner; round++) {
      const books = { credits, ledger, prices: settings.prices };
      const outcome = await new PaymentBooking(books, owner, payment).run().catch((error) => {
        // Another instance has written the same add or undone the same reversal in between.
        const isRace = error instanceof CashflowException && error.getStatus() === 409;
        if (isRace && round < MAX_ROUNDS) return 'raced' as const;
        throw error;
      });
      if (!outcome) break;
      const booked = payment;
      payment = await look();
      if (outcome !== 'raced' && isDeepStrictEqual(payment, booked)) break;
      if (round === MAX_ROUNDS) neverSettled(payment.id);
    }
    return payment;
  }

  /** Undefined if the payment is none of the ledger's business. */
  private async ownerOfPayment(payment: Payment, isListed: boolean): Promise<Owner | undefined> {
    const { id, lines, payer, disputes } = payment;
    const adds = lines.some(({ purchase }) => purchase);
    const mayBeStored = lines.length > 0 && (payment.hasReturns || isListed);
    const named = payer.metadata.cashflow_price;
    if (named && !this.settings.prices.pack({ id: named, lookup_key: null })) {
      logger.warn(`The cashflow_price of ${id} is ${show(named)}, which is no pack of the list.`);
    }
    if (!adds && !mayBeStored && disputes.length === 0) return undefined;

    // An invoice's payment has neither the reference nor the metadata of its subscription.
    const subscriber = lines.length === 0 && payer.customerId;
    const owner =
      (subscriber && (await this.ownerOfPlans(subscriber))) || (await this.settings.owner(payer));
    return owner ?? (adds ? noOwner(id, payer) : undefined);
  }

  /** Undefined if the customer has never subscribed, or only to something else and has no owner. */
  private async ownerOfPlans(customer: string): Promise<Owner | undefined> {
    const { stripe, prices } = this.settings;
    const all = prices.slots.length > 0 ? await readSubscriptions(stripe, customer) : [];
    const known = all.find(({ items }) => items.data.some(({ price }) => prices.plan(price)));
    const subscription = known ?? all[0];
    if (!subscription) return undefined;
    const payer = await readPayer(stripe, subscription);
    return (await this.settings.owner(payer)) ?? (known && noOwner(known.id, payer));
  }

  private async bookPlans(customer: string): Promise<void> {
    const { settings, facts } = this;
    const owner = await this.ownerOfPlans(customer);
    // Cancelling a closed owner's subscription must not start the free plan.
    if (!owner || (await this.ledger.freezes(owner)).includes('closed')) return;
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
        for (const post of postsFor(standing, running.get(standing.slot), facts.nowMs())) {
          await bookPost(this.ledger, owner, standing.slot, post);
        }
      }
      booked = standings;
    }
  }
}
