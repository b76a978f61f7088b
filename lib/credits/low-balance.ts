import { balanceOf } from '../journal/model/head';
import type { WalletDraft } from './wallet-draft';

export const thresholdOf = ({
  head,
  wallet,
}: Pick<WalletDraft, 'head' | 'wallet'>): bigint | undefined =>
  head.open.standing.controls.lowBalance ?? wallet?.lowBalance;

/** What is held counts, so a hold raises no alarm. */
const fundsOf = ({ head }: WalletDraft): bigint => balanceOf(head) + head.open.held;

/** Whether the wallet has a threshold, and is at or above it. */
export function isAboveLow(wallet: WalletDraft): boolean {
  const threshold = thresholdOf(wallet);
  return threshold !== undefined && fundsOf(wallet) >= threshold;
}

/** Follows a whole step, a request or one instant's dues, that began with `isAboveLow`. */
export function raiseAlarmIfLow(wallet: WalletDraft, atMs: number): void {
  const threshold = thresholdOf(wallet);
  if (threshold === undefined || fundsOf(wallet) >= threshold) return;
  wallet.record('alarm', { low: { threshold, held: wallet.head.open.held } }, atMs);
}
