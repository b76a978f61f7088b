import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { AllowanceOptions, Amount, Instant, Owner } from '..';

// These types name none of the SDK's, which differ between its versions and its two module formats.

/** An instance of the `stripe` package, from version 18. */
export interface StripeClient {
  checkout: object;
  subscriptions: object;
  webhooks: object;
}

/** A `Stripe.Event`. Only the ids in it are read. */
export interface StripeEvent {
  type: string;
  account?: string | null;
  data: { object: object };
}

/** What Stripe knows of the one who pays. */
export interface StripePayer {
  /** Null for a guest. */
  customerId: string | null;
  /** Of the Checkout Session that made the payment or the subscription. */
  clientReferenceId: string | null;
  /** Of that session, with that of the payment or the subscription laid over it. */
  metadata: Record<string, string>;
}

/** Credit that is bought once. */
export interface StripePack {
  /** For each unit of the quantity. */
  credits: Amount;
  /** Counted from the payment. Default: it never expires. */
  expiresInDays?: number;
  /** Default: 'default'. */
  wallet?: string;
}

/** Credit that a subscription gives each period. */
export interface StripePlan {
  /** For each unit of the quantity. */
  allowance: Amount;
  /** The most that a renewal carries over, for each unit of the quantity. Default: 0. */
  rollover?: Amount;
  /** Default: the price's own interval. */
  every?: AllowanceOptions['every'];
  /** The allowance's. Plans that replace each other share it. Default: 'default'. */
  name?: string;
  /** Default: 'default'. */
  wallet?: string;
}

/** The options of `CashflowStripeModule`. */
export interface CashflowStripeOptions {
  /** The application's own client. The module only reads through it. */
  stripe: StripeClient;
  /** The endpoint's signing secret. It is needed unless `path` is false. */
  webhookSecret?: string;
  /** Earlier payments add nothing, as other code has booked them. */
  since?: Instant;
  /** It must always give one customer the same owner, and no other customer that one. */
  owner: (payer: StripePayer) => Owner | null | undefined | Promise<Owner | null | undefined>;
  /** By price id or lookup key. */
  prices: Record<string, StripePack | StripePlan>;
  /** What a former subscriber gets. Default: nothing. */
  free?: StripePlan & Pick<AllowanceOptions, 'every'>;
  /** Whether an open dispute freezes the owner. Default: true. */
  freezeOnDispute?: boolean;
  /** What becomes of a period's credit while its invoice is past due. Default: 'withdraw'. */
  pastDue?: 'withdraw' | 'keep';
}

/** What Nest needs to know before any factory runs. */
export interface CashflowStripeRoute extends Pick<ModuleMetadata, 'imports'> {
  /** It goes after the global prefix, and false serves no route. Default: 'webhooks/stripe'. */
  path?: string | false;
}

/** The options of `CashflowStripeModule.forRootAsync`. */
export interface CashflowStripeAsyncOptions extends CashflowStripeRoute {
  /** The providers that `useFactory` receives. */
  inject?: FactoryProvider['inject'];
  /** Returns the options, or a promise of them. */
  useFactory: FactoryProvider<CashflowStripeOptions>['useFactory'];
}
