// What packs and plans both read from Stripe's objects.
import type Stripe from 'stripe';
import type { StripePayer } from './stripe.types';

/** The longest page that Stripe gives. */
export const PAGE = { limit: 100 };

/** Stripe's times are in seconds. */
export const msOf = (seconds: number): number => seconds * 1000;

/** A field that names another object has its id, or the object if it was expanded. */
export const idOf = (field: string | { id: string } | null | undefined): string | null =>
  typeof field === 'string' ? field : (field?.id ?? null);

export async function allOf<Item>(pages: AsyncIterable<Item>): Promise<Item[]> {
  const items: Item[] = [];
  for await (const item of pages) items.push(item);
  return items;
}

export function payerOf(
  session: Stripe.Checkout.Session | undefined,
  bought: Stripe.PaymentIntent | Stripe.Subscription | undefined,
): StripePayer {
  return {
    customerId: idOf(session?.customer ?? bought?.customer),
    clientReferenceId: session?.client_reference_id ?? null,
    metadata: { ...session?.metadata, ...bought?.metadata },
  };
}

/** The refunds and disputes of one payment. */
export interface Returns {
  readonly refunds: readonly Stripe.Refund[];
  readonly disputes: readonly Stripe.Dispute[];
}

export const NO_RETURNS: Returns = { refunds: [], disputes: [] };

/** Whether its expanded charge shows no dispute, and no refund but failed ones. */
export const isUntouched = ({ latest_charge: charge }: Stripe.PaymentIntent): boolean =>
  typeof charge === 'object' && charge?.disputed === false && charge.amount_refunded === 0;

export async function readReturns(stripe: Stripe, paymentIntent: string): Promise<Returns> {
  const filter = { payment_intent: paymentIntent, ...PAGE };
  const refunds = await allOf(stripe.refunds.list(filter));
  return { refunds, disputes: await allOf(stripe.disputes.list(filter)) };
}

/** A status that Stripe adds later counts as open, which freezes and takes nothing. */
export const isOpen = ({ status }: Stripe.Dispute): boolean =>
  !['won', 'lost', 'warning_closed', 'prevented'].includes(status);

/** Only a decision against the merchant is appealed, and it stands until the appeal is won. */
export const isLost = ({ status }: Stripe.Dispute): boolean =>
  status === 'lost' || status.startsWith('appeal_');

/** The money that has gone back, or is on its way. */
export function returnedOf({ refunds, disputes }: Returns): bigint {
  const standing = refunds.filter(({ status }) => status === 'pending' || status === 'succeeded');
  return totalOf([...standing, ...disputes.filter(isLost)]);
}

export const totalOf = (items: readonly { amount: number }[]): bigint =>
  items.reduce((sum, { amount }) => sum + BigInt(amount), 0n);
