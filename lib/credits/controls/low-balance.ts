import { balanceOf } from '../../journal/model/head';
import { holdsOf } from '../holds/holds.feature';
import type { WalletDraft, WalletView } from '../wallet';
import { controlsOf } from './controls.feature';

export const thresholdOf = ({ head, wallet }: WalletView): bigint | undefined =>
  controlsOf(head).lowBalance ?? wallet?.lowBalance;

/** What is held counts, so that a hold raises no alarm. */
const fundsOf = ({ head }: WalletView): bigint => balanceOf(head) + holdsOf(head).total;

/** Whether the wallet has a threshold, and is at or above it. */
export function isAboveLow(wallet: WalletView): boolean {
  const threshold = thresholdOf(wallet);
  return threshold !== undefined && fundsOf(wallet) >= threshold;
}

/** Call it after a whole request, or after all that is due at one instant, if `isAboveLow` before. */
export function raiseAlarmIfLow(wallet: WalletDraft, atMs: number): void {
  const threshold = thresholdOf(wallet);
  if (threshold === undefined || fundsOf(wallet) >= threshold) return;
  wallet.record('alarm', { low: { threshold, held: holdsOf(wallet.head).total } }, atMs);
}
