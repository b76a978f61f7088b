import { wholeHeadAt } from '../../credits/due';
import { DEFAULT_WALLET, type Wallets } from '../../credits/wallet';
import { accountOf, ITEMS, unitNameOfWallet } from '../../journal/model/account';
import { emptyHead, type Head } from '../../journal/model/head';
import { configuredUnits, type Settings } from '../../module/cashflow.settings';
import type { Ref } from '../../owners/ref';
import type { Series } from '../../store/console/balance-points';

/** What an owner has in one wallet, or in balance items of one currency. */
export interface Holding extends Series {
  readonly head: Readonly<Head>;
  readonly unit: string;
  readonly amount: bigint;
  readonly decimals: number;
}

function rankOf({ account: { wallet } }: Holding): number {
  if (wallet === DEFAULT_WALLET) return 0;
  return wallet === ITEMS ? 2 : 1;
}

/** After what is due by `nowMs`. The default wallet comes first, and currencies last. */
export function holdingsOf(heads: readonly Head[], wallets: Wallets, nowMs: number): Holding[] {
  return heads
    .map((head) => wholeHeadAt(head, wallets, nowMs))
    .flatMap((head) =>
      Array.from(head.balances, ([unit, balance]): Holding => {
        const currency = head.account.wallet === ITEMS ? unit : null;
        return { account: head.account, currency, head, unit, ...balance };
      }),
    )
    .sort((a, b) => rankOf(a) - rankOf(b) || a.unit.localeCompare(b.unit, 'en'));
}

/** An account without entries. Undefined unless the ledger has that one wallet or currency. */
export function emptyHolding(
  settings: Settings,
  owner: Ref,
  { wallet, currency }: { wallet: string; currency: string },
): Holding | undefined {
  const account = accountOf(owner, currency ? ITEMS : wallet || DEFAULT_WALLET);
  const unit = currency || unitNameOfWallet(account.wallet);
  const { decimals } = configuredUnits(settings).find(({ name }) => name === unit) ?? {};
  if (decimals === undefined || (wallet && currency)) return undefined;
  const head = emptyHead(account);
  return { account, currency: currency || null, head, unit, amount: 0n, decimals };
}
