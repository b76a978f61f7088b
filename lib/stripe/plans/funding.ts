// Stripe credits the unused time of an invoice even if nobody has paid it, or its money has gone back.
// Such credit then pays other invoices. This follows it, and neither reads nor writes.
import type Stripe from 'stripe';
import { totalOf } from '../objects';
import { max, min } from '../../money/decimal';
import { detailsOf, type Funding, isCredit, priceIdOf } from './invoices';

type Line = Stripe.InvoiceLineItem;

/** What a line bills, and what a later line that credits it has in common with it. */
const timeOf = (line: Line): string =>
  [detailsOf(line)?.subscription, line.period.end, priceIdOf(line), line.quantity].join();

const balanceBefore = (it: Stripe.Invoice): bigint => max(-BigInt(it.starting_balance), 0n);

/**
 * By id, the invoices that such credit has paid, in whole or in part.
 * @param invoices A customer's latest, oldest first.
 * @param returned The ids of those whose money has gone back.
 * @param doubtsEarlier Whether credit counts as unpaid if it comes from before the first of them.
 */
export function fundingOf(
  invoices: readonly Stripe.Invoice[],
  returned: ReadonlySet<string>,
  doubtsEarlier = false,
): Map<string, Funding> {
  const fundings = new Map<string, Funding>();
  const unpaidFor = new Map<string, bigint>();
  const unpaidOf = (credit: Line): bigint => {
    const amount = -BigInt(credit.amount);
    return min(amount, unpaidFor.get(timeOf(credit)) ?? (doubtsEarlier ? amount : 0n));
  };
  const issued = invoices.filter(({ status }) => status !== 'draft');
  let unpaidBalance = doubtsEarlier && issued[0] ? balanceBefore(issued[0]) : 0n;
  for (const invoice of issued) {
    const { id, status, lines } = invoice;
    const debits = lines.data.filter((line) => !isCredit(line));
    const unpaidCredit = lines.data
      .filter(isCredit)
      .reduce((sum, line) => sum + unpaidOf(line), min(unpaidBalance, balanceBefore(invoice)));
    const cost = totalOf(debits);
    const drawn = min(unpaidCredit, cost);
    if (drawn > 0n) fundings.set(id, { cost, real: cost - drawn });
    // A void invoice gives back the balance that it drew on.
    if (status !== 'void') unpaidBalance = unpaidCredit - drawn;

    const missing = status === 'paid' && !returned.has(id) ? 0n : BigInt(invoice.amount_due);
    for (const line of debits) unpaidFor.set(timeOf(line), drawn + missing);
  }
  return fundings;
}
