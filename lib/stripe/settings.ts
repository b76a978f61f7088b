import type Stripe from 'stripe';
import { show } from '../errors/show';
import { optionalMs } from '../input/instant';
import type { LedgerFacts } from '../module/ledger-facts';
import { checkFields, checking, PriceList, refuse } from './price-list';
import type { CashflowStripeOptions } from './stripe.types';

const OPTIONS = [
  'stripe',
  'webhookSecret',
  'since',
  'owner',
  'prices',
  'free',
  'freezeOnDispute',
  'pastDue',
];

/** It moved a subscription's period to its items, and an invoice's payments to a list of their own. */
const OLDEST_API = '2025-03-31.basil';

/** What the rules need of the options. */
export interface Policy {
  readonly prices: PriceList;
  readonly sinceMs: number;
  readonly freezesOnDispute: boolean;
  readonly keepsPastDue: boolean;
}

/** Shows no value, since what was given by mistake may well be the API key. */
function checkClient(given: unknown): Stripe {
  const stripe = given as Partial<Stripe> | null | undefined;
  if (typeof stripe?.getApiField !== 'function') {
    refuse('stripe must be a client, as new Stripe(key) returns.');
  }
  const version = String(stripe.getApiField('version'));
  if (version.slice(0, 10) < OLDEST_API.slice(0, 10) || !stripe.invoicePayments) {
    refuse(
      `it needs stripe 18 or later, on the API version ${OLDEST_API} or later, and the client has ${show(version)}.`,
    );
  }
  return stripe as Stripe;
}

/** The options, checked. */
export class Settings implements Policy {
  readonly prices: PriceList;
  readonly sinceMs: number;
  readonly freezesOnDispute: boolean;
  readonly keepsPastDue: boolean;
  readonly owner: CashflowStripeOptions['owner'];
  // Private to the runtime too, so that logging a service shows neither secret.
  readonly #stripe: Stripe;
  readonly #webhookSecret: string;

  constructor(options: CashflowStripeOptions, ledger: LedgerFacts, hasRoute: boolean) {
    if (options && 'path' in options) refuse('pass path to forRootAsync(), not from its factory.');
    checking('an option', () => checkFields(options, OPTIONS));
    const { webhookSecret = '', owner, freezeOnDispute = true, pastDue = 'withdraw' } = options;
    this.#stripe = checkClient(options.stripe);
    if (hasRoute && (typeof webhookSecret !== 'string' || !/^\S+$/.test(webhookSecret))) {
      refuse(
        "webhookSecret must be the endpoint's signing secret, without spaces. If you have an endpoint of your own, pass path: false.",
      );
    }
    if (typeof owner !== 'function') {
      refuse('owner must be a function, such as ({ customerId }) => findUser(customerId).');
    }
    if (typeof freezeOnDispute !== 'boolean') {
      refuse(`freezeOnDispute must be true or false, not ${show(freezeOnDispute)}.`);
    }
    if (pastDue !== 'withdraw' && pastDue !== 'keep') {
      refuse(`pastDue must be 'withdraw' or 'keep', not ${show(pastDue)}.`);
    }
    this.#webhookSecret = webhookSecret;
    this.owner = owner;
    this.prices = new PriceList(ledger.wallets, options.prices, options.free);
    this.sinceMs = checking('since', () => optionalMs(options.since, 'since')) ?? -Infinity;
    this.freezesOnDispute = freezeOnDispute;
    this.keepsPastDue = pastDue === 'keep';
  }

  get stripe(): Stripe {
    return this.#stripe;
  }

  /** Throws unless Stripe has signed the body just now. */
  verify(body: Buffer, signature: string): Promise<Stripe.Event> {
    return this.#stripe.webhooks.constructEventAsync(body, signature, this.#webhookSecret);
  }

  /** Stripe's own messages can quote a key, and so can an error of the `owner` function. */
  withoutSecrets(text: string): string {
    const rest = this.#webhookSecret ? text.replaceAll(this.#webhookSecret, '[secret]') : text;
    return rest.replace(/\b(?:sk|rk|whsec|\w+_secret)_[\w*]+/g, '[secret]');
  }
}
