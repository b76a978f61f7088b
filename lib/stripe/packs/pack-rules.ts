// What a payment means for a wallet. Nothing here reads or writes.
import type Stripe from 'stripe';
import type { Credit } from '../..';
import { CashflowConfigurationException } from '../../errors';
import { show } from '../../errors/show';
import { toUnits } from '../../money/amount';
import { min } from '../../money/decimal';
import { isOpen, msOf, payerOf, returnedOf, type Returns } from '../objects';
import type { Pack, PriceNames } from '../price-list';
import type { Policy } from '../settings';
import type { StripePayer } from '../stripe.types';

/** What Stripe has on one payment. A free session has no intent, and a top-up has no session. */
export interface PaymentObjects extends Returns {
  readonly intent: Stripe.PaymentIntent | undefined;
  readonly session: Stripe.Checkout.Session | undefined;
  readonly items: readonly Stripe.LineItem[];
}

/** The credit that a line adds. */
export interface Purchase {
  readonly wallet: Pack['wallet'];
  readonly amount: bigint;
  readonly expiresAtMs: number | null;
  readonly paid: { readonly amount: number; readonly currency: string };
}

export interface Line {
  /** The idempotency key of its add. */
  readonly key: string;
  readonly price: string | null;
  /** Undefined if it adds nothing now. It may still have added something under other options. */
  readonly purchase: Purchase | undefined;
}

/** All of a payment that matters to the ledger. */
export interface Payment {
  readonly id: string;
  readonly atMs: number;
  readonly payer: StripePayer;
  /** Empty unless it is paid. */
  readonly lines: readonly Line[];
  readonly received: bigint;
  readonly returned: bigint;
  /** Failed and won ones count, as they may have left something to undo. */
  readonly hasReturns: boolean;
  readonly disputes: readonly { readonly id: string; readonly freezes: boolean }[];
}

interface Bought {
  readonly id: string;
  readonly price: PriceNames | null;
  readonly quantity: string;
  readonly amount: number;
  readonly currency: string;
}

const DAY_MS = 86_400_000;

/** From Stripe's minor units to those of ISO 4217, which differ for three currencies. */
export function paidOf(amount: number, code: string): Purchase['paid'] {
  const [units, currency] = [BigInt(amount), code.toUpperCase()];
  if (currency === 'ISK' || currency === 'UGX') return { amount: Number(units / 100n), currency };
  return { amount: currency === 'MGA' ? Number(units * 100n) : amount, currency };
}

function boughtIn({ intent, session, items }: PaymentObjects): Bought[] {
  if (session) {
    const isPaid = ['paid', 'no_payment_required'].includes(session.payment_status);
    if (session.status !== 'complete' || session.mode !== 'payment' || !isPaid) return [];
    return items.map(({ id, price, quantity, currency, ...item }) => ({
      id: `${session.id}:${id}`,
      price,
      quantity: String(quantity ?? 1),
      amount: item.amount_total - item.amount_tax,
      currency,
    }));
  }
  const { cashflow_price: name, cashflow_quantity: quantity = '1' } = intent?.metadata ?? {};
  if (intent?.status !== 'succeeded' || !name) return [];
  const { id, amount_received: amount, currency } = intent;
  return [{ id, price: { id: name, lookup_key: null }, quantity, amount, currency }];
}

function purchaseOf(bought: Bought, pack: Pack, atMs: number): Purchase | undefined {
  if (!/^\d{1,9}$/.test(bought.quantity)) {
    throw new CashflowConfigurationException(
      `The cashflow_quantity of ${bought.id} must be a whole number, not ${show(bought.quantity)}. Correct its metadata in Stripe.`,
    );
  }
  const { wallet, credits, expiresInDays } = pack;
  const amount = credits * BigInt(bought.quantity);
  const expiresAtMs = expiresInDays === undefined ? null : atMs + expiresInDays * DAY_MS;
  const paid = paidOf(bought.amount, bought.currency);
  return amount > 0n ? { wallet, amount, expiresAtMs, paid } : undefined;
}

export function paymentOf(objects: PaymentObjects, policy: Policy, nowMs: number): Payment {
  const { intent, session, refunds, disputes } = objects;
  const source = (session ?? intent) as { id: string; created: number };
  // A session can be a day older than its payment.
  const charge = typeof intent?.latest_charge === 'object' ? intent.latest_charge : null;
  const atMs = msOf((charge ?? intent ?? source).created);
  const lines = boughtIn(objects).map((bought): Line => {
    const pack = atMs >= policy.sinceMs ? policy.prices.pack(bought.price) : undefined;
    const purchase = pack && purchaseOf(bought, pack, atMs);
    const hasExpired = (purchase?.expiresAtMs ?? Infinity) <= nowMs;
    const price = bought.price?.id ?? null;
    return { key: `stripe:${bought.id}`, price, purchase: hasExpired ? undefined : purchase };
  });
  return {
    id: intent?.id ?? source.id,
    atMs,
    payer: payerOf(session, intent),
    lines,
    received: BigInt(intent?.amount_received ?? 0),
    returned: returnedOf(objects),
    hasReturns: refunds.length + disputes.length > 0,
    disputes: disputes.map((it) => ({ id: it.id, freezes: policy.freezesOnDispute && isOpen(it) })),
  };
}

/** How much of a line's credit the money that went back stands for, rounded down. */
export const shareToReverse = (credit: bigint, { received, returned }: Payment): bigint =>
  received > 0n ? (credit * min(returned, received)) / received : 0n;

/**
 * How much to undo of each of the module's own reversals, newest first, if they were made for more than
 * `total`. What someone else reversed afterwards is their decision, and does not count.
 *
 * Only the surplus is undone. A reversal may have taken from a grant that has ended since, and undoing
 * and repeating that part would make the owner pay it twice.
 * @param entries The reversals and expiries of one add, oldest first.
 * @param undoings Of those reversals.
 */
export function surplusOf(
  entries: readonly Credit[],
  undoings: readonly Credit[],
  { total, decimals }: { total: bigint; decimals: number },
  isOwn: (entry: Credit) => boolean,
): { id: string; amount: bigint }[] {
  const unitsOf = (them: readonly Credit[]): bigint =>
    them.reduce((sum, { amount }) => sum + toUnits(amount, decimals), 0n);
  let reached = 0n;
  return entries
    .flatMap((entry) => {
      const stands = unitsOf([entry]) - unitsOf(undoings.filter((it) => it.targetId === entry.id));
      reached += stands;
      const amount = min(stands, reached - total);
      return amount > 0n && isOwn(entry) ? { id: entry.id, amount } : [];
    })
    .reverse();
}
