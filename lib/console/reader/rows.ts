// Entries and heads as plain rows, which the pages can show without knowing any feature's code.
import { groupOf, type PendingBatch, PendingMoney } from '../../balances/pending/pending-money';
import { pendingAt } from '../../balances/pending/pending.feature';
import {
  type AllowanceState,
  remainingOf,
  renewalOf,
} from '../../credits/allowances/allowance-state';
import { allowancesOf } from '../../credits/allowances/allowances.feature';
import { controlsOf, type ControlsState, isFrozen } from '../../credits/controls/controls.feature';
import { thresholdOf } from '../../credits/controls/low-balance';
import { wholeHeadAt } from '../../credits/due';
import { debtOf, grantsOf } from '../../credits/grants/grants.feature';
import { type GrantSlice, isPlain } from '../../credits/grants/slices';
import { holdsOf, type OpenHold } from '../../credits/holds/holds.feature';
import { DEFAULT_WALLET, overdraftOf, type Wallet } from '../../credits/wallet';
import { emptyHead } from '../../features';
import { groupBy } from '../../input/lists';
import { accountOf, ITEMS } from '../../journal/model/account';
import {
  actorOf,
  type Entry,
  type EntryData,
  signedAmount,
  unitNameOf,
} from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { isMovement, KINDS } from '../../kinds';
import { configuredUnits, type Settings } from '../../module/cashflow.settings';
import type { Ref } from '../../owners/ref';

/** Whatever has one running balance: a wallet, or an owner's balance items in one currency. */
export interface Series {
  readonly owner: Ref;
  /** The wallet's name, or `ITEMS`. */
  readonly wallet: string;
  /** Null in a wallet. */
  readonly currency: string | null;
}

export interface AllowanceRow extends Omit<AllowanceState, 'renewsAtMs'> {
  readonly remaining: bigint;
  /** Null if it ends first. */
  readonly renewsAtMs: number | null;
}

/** An entry of any kind. Amounts are minor units. */
export interface LedgerEntry extends Series, Omit<Entry, 'account' | 'data'> {
  /** Such as `USD` or `wallet:default`. */
  readonly unit: string;
  /** Its kind as the pages write it. */
  readonly label: string;
  /** False if it only records a change, such as of the controls. Its `counter` is then empty. */
  readonly isMovement: boolean;
  readonly signedAmount: bigint;
  /** Empty if all of the amount is plain credit. */
  readonly grants: readonly (GrantSlice & { isPlain: boolean })[];
  /** On a hold, when it runs out. A release has it only if the hold did run out. */
  readonly deadlineMs: number | null;
  /** On a balance item, until when its batch was to be pending. */
  readonly availableAtMs: number | null;
  /** Whether it made a batch available that was still pending. */
  readonly wasPending: boolean;
  /** The allowance and the controls are as the entry leaves them. */
  readonly allowance: AllowanceRow | undefined;
  readonly controls: ControlsState | undefined;
  /** On an alarm, the threshold that the wallet fell below. */
  readonly lowBalance: bigint | undefined;
  readonly actor: Ref | null;
  /** On a backdated item, the date that it was booked for. */
  readonly effectiveAtMs: number | null;
  /** What a record of the kind 'controls' can say besides. */
  readonly record: Pick<EntryData, 'freezes' | 'limit' | 'removedLimit' | 'extension' | 'request'>;
  /** What it does to deferred revenue, in the minor units of each currency. */
  readonly revenue: NonNullable<EntryData['revenue']>;
  /** On the entry that has a post's key: the transactions of all its steps. */
  readonly postIds: readonly string[];
}

/** The balance of a series now, counting what is due but not written yet. */
export interface Holding extends Series {
  readonly unit: string;
  readonly amount: bigint;
  readonly decimals: number;
}

export interface OwnerSummary {
  readonly owner: Ref;
  /** The default wallet comes first, and currencies last. */
  readonly holdings: readonly Holding[];
  readonly entryCount: number;
  readonly lastAtMs: number | null;
}

export interface WalletState {
  readonly frozen: boolean;
  /** By `setControls`, apart from any freeze of its owner. */
  readonly frozenAlone: boolean;
  readonly overdraft: bigint;
  readonly lowBalance: bigint | undefined;
  readonly held: bigint;
  readonly debt: bigint;
  /** In the order of spending. */
  readonly grants: readonly GrantSlice[];
  /** Oldest first. */
  readonly holds: readonly OpenHold[];
  readonly allowances: readonly AllowanceRow[];
}

/** What is pending on one reference, or in one batch that has none. */
export interface PendingGroup {
  readonly amount: bigint;
  /** The first to become available comes first. */
  readonly batches: readonly [PendingBatch, ...PendingBatch[]];
}

export interface PendingState {
  /** They add up to what is pending, so a reference that nets to nothing or less is left out. */
  readonly groups: readonly PendingGroup[];
}

export interface AccountDetails extends Holding {
  /** All the holdings of the owner, with this one among them. */
  readonly holdings: readonly Holding[];
  /** The kinds of entry that it can have, with their labels. */
  readonly kinds: Record<string, string>;
  readonly isEmpty: boolean;
  readonly entryCount: number;
  readonly lastAtMs: number;
  readonly state: WalletState | PendingState;
}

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
    actor: actorOf(entry),
    effectiveAtMs: data?.effectiveAtMs ?? null,
    record: data ?? {},
    revenue: data?.revenue ?? {},
    postIds: data?.post?.ids ?? [],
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
    held: holds.total,
    debt: debtOf(head),
    overdraft: overdraftOf({ head, wallet }),
    lowBalance: thresholdOf({ head, wallet }),
    frozen: isFrozen(head),
    frozenAlone: controlsOf(head).frozen === true,
    grants: [...grants.all()],
    holds: holds.all(),
    allowances: allowancesOf(head).map(toAllowanceRow),
  };
}

export function pendingGroupsOf(head: Readonly<Head>, nowMs: number): PendingGroup[] {
  const groups = groupBy(pendingAt(head, nowMs).batches(), groupOf);
  return Array.from(groups.values(), (batches) => ({
    amount: PendingMoney.of(batches).amountIn(batches[0].currency),
    batches,
  })).filter(({ amount }) => amount > 0n);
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
    entryCount: head.seq,
    lastAtMs: head.atMs,
    state:
      holding.currency === null
        ? walletStateOf(head, settings.wallets.get(holding.wallet))
        : {
            groups: pendingGroupsOf(head, nowMs).filter(
              (it) => it.batches[0].currency === holding.currency,
            ),
          },
  };
}
