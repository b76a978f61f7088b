import type { Head } from '../../journal/model/head';
import { max, sumOf } from '../../money/decimal';
import { heldAfterClawbacks } from '../reversals/reversals.feature';
import type { WalletDraft } from '../wallet';
import { debtOf, grantsOf } from './grants.feature';
import { PLAIN_ID, plainSlice, resized, split } from './slices';

/** The debt, less the part of it that the release of a hold may yet repay. */
export const firmDebtOf = (head: Readonly<Head>): bigint =>
  max(debtOf(head) - (heldAfterClawbacks(head).get(PLAIN_ID) ?? 0n), 0n);

/**
 * A debt beyond the overdraft limit keeps the owner from spending that much of their grants, as
 * after the limit was lowered. That credit pays the debt, or it would expire and leave the debt.
 */
export function payDebtWithBlockedCredit(wallet: WalletDraft, atMs: number): void {
  const { head, overdraft } = wallet;
  if (grantsOf(head).count === 0 || !wallet.wallet || debtOf(head) <= overdraft) return;
  const blocked = firmDebtOf(head) - overdraft;
  if (blocked > 0n) payDebtWithGrants(wallet, blocked, atMs);
}

/** Turns up to `amount` of the grants into plain credit, in the order of spending. */
export function payDebtWithGrants(wallet: WalletDraft, amount: bigint, atMs: number): void {
  const [paying] = split([...grantsOf(wallet.head).all()], amount);
  if (paying.length === 0) return;
  // The balance stays as it is, so the slices add up to zero.
  const slices = [...paying.map((it) => resized(it, -it.amount)), plainSlice(sumOf(paying))];
  wallet.record('controls', { slices }, atMs);
}
