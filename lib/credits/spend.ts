import { InsufficientCreditsException, WalletFrozenException } from '../errors';
import { balanceOf } from '../journal/model/head';
import { MAX_UNITS, toNumber } from '../money/amount';
import { max, min } from '../money/decimal';
import { isFrozen } from './controls/controls.feature';
import type { IfShort } from './credits.types';
import { slicesToTake } from './grants/flows';
import type { GrantSlice } from './grants/slices';
import { LIMITS } from './limits/limits.feature';
import { allowedByLimits } from './limits/rules';
import { overdraftOf, storedDecimals, type WalletDraft } from './wallet';

declare module '../journal/model/entry' {
  interface EntryData {
    /** The amount that was asked for, if the entry took less. */
    readonly asked?: bigint | undefined;
  }
}

/** What a deduct, a hold, a transfer or a capture asks of a wallet. */
export interface Spending {
  readonly amount: bigint;
  /** Default: 'refuse'. */
  readonly ifShort?: IfShort;
  /** For a capture: the amount of its hold, which has passed the guards already. */
  readonly held?: bigint;
  /** It passes a freeze, since refusing it would only make the work free. */
  readonly isForFinishedWork?: boolean;
}

export interface Spent {
  readonly amount: bigint;
  /** Where it comes from, apart from what was held. */
  readonly slices: readonly GrantSlice[];
  /** The amount that was asked for, if that is more. */
  readonly asked: bigint | undefined;
}

/** Returns how much of `amount` may be spent, or throws. */
type Guard = (wallet: WalletDraft, spending: Spending, amount: bigint) => bigint;

const notFrozen: Guard = ({ head }, { held = 0n, isForFinishedWork }, amount) => {
  if (!isFrozen(head) || amount <= held || isForFinishedWork) return amount;
  throw new WalletFrozenException();
};

const withinLimits: Guard = (wallet, spending, amount) => {
  const { held = 0n, ifShort = 'refuse', isForFinishedWork = false } = spending;
  if (amount <= held || !wallet.head.state.has(LIMITS)) return amount;
  const mustBeTaken = held > 0n || isForFinishedWork;
  return allowedByLimits(wallet, amount, { held, ifShort, mustBeTaken });
};

const withinFunds: Guard = (view, { held = 0n, ifShort = 'refuse' }, amount) => {
  const overdraft = overdraftOf(view);
  // Without an overdraft limit, only the limit on the size of a balance can refuse.
  if (overdraft === MAX_UNITS) return amount;
  const available = held + max(balanceOf(view.head) + overdraft, 0n);
  const decimals = view.wallet?.decimals ?? storedDecimals(view.head);
  return applyIfShort(amount, available, ifShort, decimals, view.head.account.wallet);
};

/** In the order in which they are asked. Each gets the amount that the one before it allowed. */
const GUARDS: readonly Guard[] = [notFrozen, withinLimits, withinFunds];

/**
 * The one gate that all spending passes. It decides what is taken, and the caller posts that.
 * Reversals, expiries and imported history are no spending.
 */
export function spend(wallet: WalletDraft, spending: Spending): Spent {
  const { held = 0n, amount: asked } = spending;
  let amount = asked;
  for (const guard of GUARDS) amount = guard(wallet, spending, amount);
  const slices = amount > held ? slicesToTake(wallet.head, amount - held) : [];
  return { amount, slices, asked: amount < asked ? asked : undefined };
}

/** How much of `asked` is taken where there is only `available`. */
export function applyIfShort(
  asked: bigint,
  available: bigint,
  ifShort: IfShort,
  decimals: number,
  wallet: string,
): bigint {
  if (asked <= available || ifShort === 'debt') return asked;
  if (ifShort === 'partial') return available;
  throw new InsufficientCreditsException(
    toNumber(asked, decimals),
    toNumber(min(available, MAX_UNITS), decimals),
    wallet,
  );
}
