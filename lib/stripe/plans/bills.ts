// What each period of a customer's subscriptions cost, and how much of that money has stayed. Nothing here reads or writes.
import type Stripe from 'stripe';
import { idOf, msOf, totalOf } from '../objects';
import type { Level } from '../price-list';
import { type Account, detailsOf, hasFailed, isCredit, priceIdOf, usesCredit } from './invoices';

/** The rest of a period on one plan, which a change has billed or credited. */
export interface Change {
  readonly level: Level;
  readonly startMs: number;
  readonly isCredit: boolean;
}

/** A period, by the invoice that began it. */
export interface Bill {
  readonly id: string;
  readonly subscription: string | null;
  readonly startMs: number;
  readonly endMs: number;
  /** What its invoice is for. */
  readonly level: Level;
  /** 'unpaid' includes refunded. 'lost' is charged back, or paid with credit that no money stands behind. */
  readonly status: 'paid' | 'unpaid' | 'lost';
  /** A trial, or a discount of all. */
  readonly isFree: boolean;
  readonly cost: bigint;
  /** The part of the cost that real money stands behind. */
  readonly real: bigint;
  /** Those that were paid or credited since. */
  readonly changes: readonly Change[];
  /** Whether a change or a cancellation has credited more than it billed. */
  readonly isCredited: boolean;
  /** Whether a part of its money is lost, such as the invoice of an upgrade. */
  readonly isPartlyLost: boolean;
}

/** A line of an invoice, or a proration that waits for one. */
interface Item extends Change {
  readonly subscription: string | null | undefined;
  readonly endMs: number;
  readonly amount: number;
  readonly invoice?: Stripe.Invoice;
}

type Priced = Stripe.InvoiceLineItem | Stripe.InvoiceItem;
/** Undefined unless the price is a plan for the allowance. */
type LevelOf = (price: string | null, quantity: number | null) => Level | undefined;

function statusOf(account: Account, invoice: Stripe.Invoice, nowMs: number): Bill['status'] {
  const { id, status } = invoice;
  if (account.lost.has(id) || account.fundings.get(id)?.real === 0n) return 'lost';
  if (account.returned.has(id)) return 'unpaid';
  const isDue = status === 'open' && hasFailed(invoice, nowMs);
  return isDue || status === 'void' || status === 'uncollectible' ? 'unpaid' : 'paid';
}

/** Those of one allowance. */
function itemsOf({ invoices, pending }: Account, levelOf: LevelOf): Item[] {
  const itemOf = (
    it: Priced,
    more: Pick<Item, 'subscription' | 'isCredit' | 'invoice'>,
  ): Item[] => {
    const level = levelOf(priceIdOf(it), it.quantity);
    const [startMs, endMs] = [msOf(it.period.start), msOf(it.period.end)];
    return level ? [{ ...more, level, startMs, endMs, amount: it.amount }] : [];
  };
  const billed = invoices.flatMap((invoice) =>
    invoice.lines.data.flatMap((it) =>
      itemOf(it, { subscription: detailsOf(it)?.subscription, isCredit: isCredit(it), invoice }),
    ),
  );
  const waiting = pending.flatMap((it) => {
    const subscription = it.parent?.subscription_details?.subscription;
    return itemOf(it, { subscription, isCredit: it.amount < 0 });
  });
  return [...billed, ...waiting];
}

/** Those of one allowance, oldest first. */
export function billsOf(account: Account, levelOf: LevelOf, nowMs: number): Bill[] {
  const items = itemsOf(account, levelOf);
  const stands = ({ invoice }: Item): boolean =>
    !invoice || statusOf(account, invoice, nowMs) === 'paid';

  return account.invoices.flatMap((invoice) => {
    const subscription = idOf(invoice.parent?.subscription_details?.subscription);
    const isFirst = invoice.billing_reason === 'subscription_create';
    const own = invoice.lines.data.filter((line) => {
      const details = detailsOf(line);
      const isWhole = isFirst || !details?.proration;
      return details?.subscription === subscription && isWhole && !isCredit(line);
    });
    const level = own.map((it) => levelOf(priceIdOf(it), it.quantity)).find(Boolean);
    if (!own[0] || !level) return [];
    const [startMs, endMs] = [msOf(own[0].period.start), msOf(own[0].period.end)];
    const changes = items.filter(
      (it) => it.subscription === subscription && it.endMs === endMs && it.invoice !== invoice,
    );
    const standing = changes.filter(stands);
    const totalAt = (item: Item): bigint =>
      totalOf(standing.filter((it) => it.startMs === item.startMs));
    // Stripe stops collecting when a subscription is cancelled, so a draft can stay one for ever.
    const isUncollected = invoice.status !== 'paid' && !invoice.due_date;
    const found = statusOf(account, invoice, nowMs);
    const { cost = 0n, real = 0n } = account.fundings.get(invoice.id) ?? {};
    return {
      id: invoice.id,
      subscription,
      startMs,
      endMs,
      level,
      status: found === 'paid' && isUncollected ? 'unpaid' : found,
      isFree: totalOf(own) === 0n || (invoice.total === 0 && !usesCredit(invoice)),
      cost: totalOf(own),
      real: totalOf(own) - (cost - real),
      changes: standing.map(({ level, startMs, isCredit }) => ({ level, startMs, isCredit })),
      isCredited: standing.some((it) => totalAt(it) < 0n),
      isPartlyLost: real < cost || changes.some((it) => account.lost.has(it.invoice?.id ?? '')),
    };
  });
}
