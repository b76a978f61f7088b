import { freezesOf, CLOSED } from '../../freezes/freezes.feature';
import type { Entry } from '../../journal/model/entry';
import { balanceOf } from '../../journal/model/head';
import { sumOf } from '../../money/decimal';
import { holdsOf } from '../holds/holds.feature';
import type { WalletDraft, WalletView } from '../wallet';
import { controlsOf, type LowCause } from './controls.feature';

export const thresholdOf = ({ head, wallet }: WalletView): bigint | undefined =>
  controlsOf(head).lowBalance ?? wallet?.lowBalance;

/** What is held counts, so that a hold raises no alarm. */
const fundsOf = ({ head }: WalletView): bigint => balanceOf(head) + holdsOf(head).total;

/** Whether the wallet has a threshold, and is at or above it. */
export function isAboveLow(wallet: WalletView): boolean {
  const threshold = thresholdOf(wallet);
  return threshold !== undefined && fundsOf(wallet) >= threshold;
}

/** It is an expiry unless the request's other entries alone took the funds below the threshold. */
function causeOf(entries: readonly Entry[], shortfall: bigint): LowCause {
  if (sumOf(entries.filter(({ kind }) => kind === 'expire')) >= shortfall) return 'expiry';
  return entries.some(({ kind }) => kind === 'reverse') ? 'reversal' : 'spending';
}

/**
 * Call it after a whole request, or after all that is due at one instant, if `isAboveLow` before.
 * @param start For a request: how many entries the draft had before it.
 */
export function raiseAlarmIfLow(wallet: WalletDraft, atMs: number, start?: number): void {
  const { head, draft } = wallet;
  const threshold = thresholdOf(wallet);
  if (threshold === undefined || fundsOf(wallet) >= threshold) return;
  // An alarm may charge a card, and an owner who has left must not be topped up.
  if (freezesOf(head).includes(CLOSED)) return;
  const shortfall = threshold - fundsOf(wallet);
  const cause = start === undefined ? 'expiry' : causeOf(draft.entries.slice(start), shortfall);
  wallet.record('alarm', { low: { threshold, held: holdsOf(head).total, cause } }, atMs);
}
