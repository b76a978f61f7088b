import type Stripe from 'stripe';
import { allOf, idOf, isUntouched, NO_RETURNS, PAGE, readReturns } from '../objects';
import type { PaymentObjects } from './pack-rules';

/** Names a payment by its PaymentIntent, or by its Checkout Session. */
export type PaymentId = { intent: string } | { session: string };

async function readItems(
  stripe: Stripe,
  session: Stripe.Checkout.Session | undefined,
): Promise<Stripe.LineItem[]> {
  if (session?.mode !== 'payment' || session.status !== 'complete') return [];
  if (session.line_items && !session.line_items.has_more) return session.line_items.data;
  return allOf(stripe.checkout.sessions.listLineItems(session.id, PAGE));
}

export async function readPayment(stripe: Stripe, id: PaymentId): Promise<PaymentObjects> {
  const { sessions } = stripe.checkout;
  const session =
    'session' in id
      ? await sessions.retrieve(id.session)
      : (await sessions.list({ payment_intent: id.intent, limit: 1 })).data[0];
  const intentId = 'intent' in id ? id.intent : idOf(session?.payment_intent);
  const items = await readItems(stripe, session);
  if (!intentId) return { session, items, intent: undefined, ...NO_RETURNS };
  const intent = await stripe.paymentIntents.retrieve(intentId, { expand: ['latest_charge'] });
  return { session, items, intent, ...(await readReturns(stripe, intentId)) };
}

/**
 * Each payment of a customer, oldest first. One without a refund or a dispute costs no call of its own.
 */
export async function* readPayments(
  stripe: Stripe,
  customer: string,
): AsyncGenerator<[PaymentId, PaymentObjects]> {
  // The intents come first, or a new one could be taken for a top-up because its session is missing.
  const filter = { customer, ...PAGE };
  const intents = await allOf(
    stripe.paymentIntents.list({ ...filter, expand: ['data.latest_charge'] }),
  );
  const sessions = await allOf(
    stripe.checkout.sessions.list({ ...filter, expand: ['data.line_items'] }),
  );
  const byIntent = new Map(sessions.map((it) => [idOf(it.payment_intent), it]));

  for (const intent of intents.reverse().filter(({ status }) => status === 'succeeded')) {
    const id = { intent: intent.id };
    const session = byIntent.get(intent.id);
    const returns = isUntouched(intent) ? NO_RETURNS : await readReturns(stripe, intent.id);
    yield [id, { intent, session, items: await readItems(stripe, session), ...returns }];
  }
  for (const session of sessions.reverse().filter((it) => !it.payment_intent)) {
    const items = await readItems(stripe, session);
    yield [{ session: session.id }, { session, items, intent: undefined, ...NO_RETURNS }];
  }
}
