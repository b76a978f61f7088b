import { InsufficientCreditsException, WalletFrozenException } from '../errors';
import { balanceOf, type Head } from '../journal/model/head';
import { MAX_UNITS, toNumber } from '../money/amount';
import { max, min } from '../money/decimal';
import type { IfShort } from './credits.types';
import type { Wallet } from './wallet';
import { overdraftOf } from './wallet-draft';

export function requireUnfrozen(head: Readonly<Head>): void {
  if (head.open.standing.controls.frozen) throw new WalletFrozenException();
}

/** What may be taken of `asked` where there is `available`. */
export function toTake(
  asked: bigint,
  available: bigint,
  ifShort: IfShort,
  decimals: number,
): bigint {
  if (asked <= available || ifShort === 'debt') return asked;
  if (ifShort === 'partial') return available;
  throw new InsufficientCreditsException(
    toNumber(asked, decimals),
    toNumber(min(available, MAX_UNITS), decimals),
  );
}

/**
 * What the wallet gives of `asked`, down to its floor.
 * @param held Credit that the request already has in hand.
 */
export function toSpend(
  head: Readonly<Head>,
  wallet: Wallet,
  asked: bigint,
  ifShort: IfShort = 'refuse',
  held = 0n,
): bigint {
  const overdraft = overdraftOf(head, wallet);
  // Without a limit, only the size of the balance can refuse.
  if (overdraft === MAX_UNITS) return asked;
  return toTake(asked, held + max(balanceOf(head) + overdraft, 0n), ifShort, wallet.decimals);
}
