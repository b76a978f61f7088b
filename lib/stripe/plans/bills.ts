// What each period of a customer's subscriptions cost, and how much of that money has stayed. Nothing here reads or writes.
import type Stripe from 'stripe';
import { idOf, msOf } from '../objects';
import type { Level } from '../price-list';
import { type Account, detailsOf, hasFailed, isCredit, usesCredit } from './invoices';

/** A period, by the invoice that began it. */
export interface Bill {
  readonly id: string;
  readonly subscription: string | null;
  readonly startMs: number;
  readonly endMs: number;
  /** What its invoice is for. */
  readonly level: Level;
  /**
   * 'unpaid' includes refunded. 'lost' is charged back, or paid with credit that no money stands behind.
   * 'unknown' has a refund or a dispute that was not looked into.
   */
  readonly status: 'paid' | 'unpaid' | 'lost' | 'unknown';
  /** A trial, or a discount of all. */
  readonly isFree: boolean;
  readonly cost: bigint;
  /** The cost, with the changes that were paid or credited since. */
  readonly net: bigint;
  /** Whether a change or a cancellation has credited more than it billed. */
  readonly isCredited: boolean;
  /** Whether a part of its money is lost, such as the invoice of an upgrade. */
  readonly isPartlyLost: boolean;
}

/** A line of an invoice, or a proration that waits for one. */
interface Item {
  readonly subscription: string | null | undefined;
  readonly period: { readonly start: number; readonly end: number };
  readonly amount: number;
  readonly invoice?: Stripe.Invoice;
}

const totalOf = (items: readonly { amount: number }[]): bigint =>
  items.reduce((sum, { amount }) => sum + BigInt(amount), 0n);

function statusOf(account: Account, invoice: Stripe.Invoice, nowMs: number): Bill['status'] {
  const { id, status } = invoice;
  if (account.lost.has(id) || account.fundings.get(id)?.real === 0n) return 'lost';
  if (account.returned.has(id)) return 'unpaid';
  if (account.unread.has(id)) return 'unknown';
  const isDue = status === 'open' && hasFailed(invoice, nowMs);
  return isDue || status === 'void' || status === 'uncollectible' ? 'unpaid' : 'paid';
}

/** Those of one allowance, oldest first. */
export function billsOf(
  account: Account,
  levelOf: (line: Stripe.InvoiceLineItem) => Level | undefined,
  nowMs: number,
): Bill[] {
  const items: Item[] = [
    ...account.invoices.flatMap((invoice) =>
      invoice.lines.data.map((it) => ({ ...it, ...detailsOf(it), invoice })),
    ),
    ...account.pending.map(({ parent, period, amount }) => ({
      subscription: parent?.subscription_details?.subscription,
      period,
      amount,
    })),
  ] as Item[];
  const stands = ({ invoice }: Item): boolean =>
    !invoice || ['paid', 'unknown'].includes(statusOf(account, invoice, nowMs));

  return account.invoices.flatMap((invoice) => {
    const subscription = idOf(invoice.parent?.subscription_details?.subscription);
    const isFirst = invoice.billing_reason === 'subscription_create';
    const own = invoice.lines.data.filter((line) => {
      const details = detailsOf(line);
      const isWhole = isFirst || !details?.proration;
      return details?.subscription === subscription && isWhole && !isCredit(line);
    });
    const level = own.map(levelOf).find(Boolean);
    if (!own[0] || !level) return [];
    const { start, end } = own[0].period;
    const changes = items.filter(
      (it) => it.subscription === subscription && it.period.end === end && it.invoice !== invoice,
    );
    const standing = changes.filter(stands);
    const totalAt = ({ period }: Item): bigint =>
      totalOf(standing.filter((it) => it.period.start === period.start));
    const { cost = 0n, real = 0n } = account.fundings.get(invoice.id) ?? {};
    return {
      id: invoice.id,
      subscription,
      startMs: msOf(start),
      endMs: msOf(end),
      level,
      status: statusOf(account, invoice, nowMs),
      isFree: totalOf(own) === 0n || (invoice.total === 0 && !usesCredit(invoice)),
      cost: totalOf(own),
      net: totalOf([...own, ...standing]) - (cost - real),
      isCredited: standing.some((it) => totalAt(it) < 0n),
      isPartlyLost: real < cost || changes.some((it) => account.lost.has(it.invoice?.id ?? '')),
    };
  });
}
