// Turns entries and heads into the plain rows of `ConsoleReader`.
import { pendingAt } from '../../balances/pending/pending.feature';
import {
  type AllowanceState,
  remainingOf,
  renewalOf,
} from '../../credits/allowances/allowance-state';
import { allowancesOf } from '../../credits/allowances/allowances.feature';
import { controlsOf } from '../../credits/controls/controls.feature';
import { thresholdOf } from '../../credits/controls/low-balance';
import { wholeHeadAt } from '../../credits/due';
import { debtOf, grantsOf } from '../../credits/grants/grants.feature';
import { isPlain } from '../../credits/grants/slices';
import { holdsOf } from '../../credits/holds/holds.feature';
import { DEFAULT_WALLET, overdraftOf, type Wallet } from '../../credits/wallet';
import { emptyHead } from '../../features';
import { accountOf } from '../../journal/model/account';
import { type Entry, signedAmount, unitNameOf } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { isMovement, KINDS } from '../../kinds';
import { configuredUnits, type Settings } from '../../module/cashflow.settings';
import type { Ref } from '../../owners/ref';
import {
  type AccountDetails,
  type AllowanceRow,
  type Holding,
  ITEMS,
  type LedgerEntry,
  type OwnerSummary,
  type PendingState,
  type Series,
  type WalletState,
} from './console-reader';

function kindsOf(currency: string | null): Record<string, string> {
  const own = Object.entries(KINDS).filter(([, it]) => (currency === null) === !it.isOnItems);
  return Object.fromEntries(own.map(([kind, { label }]) => [kind, label]));
}

const toAllowanceRow = (allowance: AllowanceState): AllowanceRow => ({
  ...allowance,
  remaining: remainingOf(allowance),
  renewsAtMs: renewalOf(allowance),
});

export function toLedgerEntry(entry: Entry): LedgerEntry {
  const { account, data, ...columns } = entry;
  return {
    ...columns,
    owner: account.owner,
    wallet: account.wallet,
    unit: unitNameOf(account, entry.currency),
    label: KINDS[entry.kind]?.label,
    isMovement: isMovement(entry),
    signedAmount: signedAmount(entry),
    grants: (data?.slices ?? []).map((slice) => ({ ...slice, isPlain: isPlain(slice) })),
    deadlineMs: data?.deadlineMs ?? null,
    availableAtMs: data?.availableAtMs ?? null,
    wasPending: data?.wasPending ?? false,
    allowance: data?.allowance && toAllowanceRow(data.allowance),
    controls: data?.controls,
    lowBalance: data?.low?.threshold,
  };
}

/** A holding, with the head that it was read from. */
interface HeadHolding extends Holding {
  readonly head: Readonly<Head>;
}

function rankOf({ wallet }: Holding): number {
  if (wallet === DEFAULT_WALLET) return 0;
  return wallet === ITEMS ? 2 : 1;
}

function holdingsOf(heads: readonly Head[], { wallets }: Settings, nowMs: number): HeadHolding[] {
  return heads
    .map((head) => wholeHeadAt(head, wallets, nowMs))
    .flatMap((head) =>
      Array.from(head.balances, ([unit, balance]): HeadHolding => {
        const { owner, wallet } = head.account;
        return { owner, wallet, currency: wallet === ITEMS ? unit : null, head, unit, ...balance };
      }),
    )
    .sort((a, b) => rankOf(a) - rankOf(b) || a.unit.localeCompare(b.unit, 'en'));
}

/** @param all Heads, among which are the owner's. */
export function toOwnerSummary(
  owner: Ref,
  all: readonly Head[],
  settings: Settings,
  nowMs: number,
): OwnerSummary {
  const heads = all.filter(({ account }) => account.owner.equals(owner));
  return {
    owner,
    holdings: holdingsOf(heads, settings, nowMs),
    entryCount: heads.reduce((sum, head) => sum + head.seq, 0),
    lastAtMs: heads.length > 0 ? Math.max(...heads.map((head) => head.atMs)) : null,
  };
}

/** The account that an address names. The wallet and the currency are empty if it leaves them out. */
type Wanted = Series & { readonly currency: string };

/** Undefined unless exactly one wallet or currency is meant, and the ledger has it. */
function emptyHolding(
  { owner, wallet, currency }: Wanted,
  settings: Settings,
): HeadHolding | undefined {
  const account = accountOf(owner, currency ? ITEMS : wallet || DEFAULT_WALLET);
  const unit = unitNameOf(account, currency);
  const { decimals } = configuredUnits(settings).find(({ name }) => name === unit) ?? {};
  if (decimals === undefined || (wallet && currency)) return undefined;
  const series = { owner, wallet: account.wallet, currency: currency || null };
  return { ...series, head: emptyHead(account), unit, amount: 0n, decimals };
}

function walletStateOf(head: Readonly<Head>, wallet: Wallet | undefined): WalletState {
  const [grants, holds] = [grantsOf(head), holdsOf(head)];
  return {
    granted: grants.total,
    held: holds.total,
    debt: debtOf(head),
    overdraft: overdraftOf({ head, wallet }),
    lowBalance: thresholdOf({ head, wallet }),
    frozen: controlsOf(head).frozen ?? false,
    grants: [...grants.all()],
    holds: holds.all(),
    allowances: allowancesOf(head).map(toAllowanceRow),
  };
}

function pendingStateOf(head: Readonly<Head>, currency: string, nowMs: number): PendingState {
  const now = pendingAt(head, nowMs);
  const batches = [...now.batches()].filter((batch) => batch.currency === currency);
  return { pending: now.amountIn(currency), batches };
}

export function toAccountDetails(
  wanted: Wanted,
  heads: readonly Head[],
  settings: Settings,
  nowMs: number,
): AccountDetails | undefined {
  const used = holdingsOf(heads, settings, nowMs);
  const isWanted = ({ wallet, currency }: Holding): boolean =>
    (!wanted.wallet || wallet === wanted.wallet) &&
    (!wanted.currency || currency === wanted.currency);
  const chosen = used.find(isWanted) ?? emptyHolding(wanted, settings);
  if (!chosen) return undefined;
  const { head, ...holding } = chosen;
  return {
    ...holding,
    holdings: used.includes(chosen) ? used : [...used, chosen],
    kinds: kindsOf(holding.currency),
    isEmpty: head.seq === 0,
    lastAtMs: head.atMs,
    state:
      holding.currency === null
        ? walletStateOf(head, settings.wallets.get(holding.wallet))
        : pendingStateOf(head, holding.currency, nowMs),
  };
}
