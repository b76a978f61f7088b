import { isLive } from './allowances/allowance-state';
import { allowancesOf } from './allowances/allowances.feature';
import { postChange } from './allowances/postings';
import { cancelled } from './allowances/rules';
import { payDebtWithBlockedCredit, payDebtWithGrants } from './grants/blocked-credit';
import { postExpiry } from './grants/expiry';
import { debtOf, grantsOf, plainCreditOf } from './grants/grants.feature';
import { holdsOf } from './holds/holds.feature';
import { settleHold } from './holds/settle';
import type { WalletDraft } from './wallet';

const NOTHING = { amount: 0n, slices: [], asked: undefined };

/** Leaves a wallet with nothing, or with only the debt that its credit could not pay. */
export function closeWallet(wallet: WalletDraft): void {
  const { nowMs } = wallet.draft;
  payDebtWithBlockedCredit(wallet, nowMs);
  // The holds come first, so that an allowance's held credit is forfeited with the rest of it.
  for (const hold of holdsOf(wallet.head).all()) settleHold(wallet, hold, NOTHING);
  for (const allowance of allowancesOf(wallet.head).filter(isLive)) {
    postChange(wallet, allowance, cancelled(allowance, 'now', nowMs), 'close');
  }
  payDebtWithGrants(wallet, debtOf(wallet.head), nowMs);
  for (const grant of [...grantsOf(wallet.head).all()]) postExpiry(wallet, grant, undefined);
  const plain = plainCreditOf(wallet.head);
  if (plain > 0n) wallet.post('expire', plain, null);
}
