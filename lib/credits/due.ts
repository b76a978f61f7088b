import { InvalidDateException } from '../errors';
import type { Command } from '../journal/deciding/command';
import { Draft } from '../journal/deciding/draft';
import { type Posted, WorkingSet } from '../journal/deciding/working-set';
import type { Account } from '../journal/model/account';
import type { Entry } from '../journal/model/entry';
import { copyHead, type Head, isDue } from '../journal/model/head';
import { newId } from '../journal/model/ids';
import { isMovement } from '../kinds';
import { ALLOWANCES, allowancesOf } from './allowances/allowances.feature';
import { catchUpIdle, nextRenewal } from './allowances/postings';
import { isAboveLow, raiseAlarmIfLow } from './controls/low-balance';
import { creditEvents } from './credits.events';
import { payDebtWithBlockedCredit } from './grants/blocked-credit';
import { nextExpiry } from './grants/expiry';
import { debtOf } from './grants/grants.feature';
import { nextLapse } from './holds/settle';
import {
  type DueStep,
  overdraftOf,
  type Wallet,
  WalletDraft,
  type Wallets,
  type WalletView,
} from './wallet';

/** More than a wallet can have, unless a small allowance pays off a large debt period by period. */
const MAX_INSTANTS_AHEAD = 25_000;

/** What time does to a wallet. At one instant, it happens in this order. */
const DUE_RULES = [nextExpiry, nextRenewal, nextLapse];

function nextStep(wallet: WalletDraft): DueStep | undefined {
  let next: DueStep | undefined;
  for (const rule of DUE_RULES) {
    const step = rule(wallet);
    if (step && step.atMs < (next?.atMs ?? Infinity)) next = step;
  }
  return next;
}

/** The stored due time went by the overdraft limit of the last write, and the option may be lower now. */
function hasDue(view: WalletView, atMs: number): boolean {
  const { head, wallet } = view;
  if (isDue(head, atMs)) return true;
  if (!wallet || !head.loadedState?.has(ALLOWANCES)) return false;
  return isDue({ dueAtMs: head.state.dueAtMs(head, overdraftOf(view)) }, atMs);
}

/** From this many entries on, what is due on an account is a backlog, and worth remembering. */
const MIN_BACKLOG = 200;
/** The entries of all backlogs that are remembered for one wallet. The latest is always kept. */
const MAX_REMEMBERED = 50_000;

/** Backlogs that reads and refused calls have worked out, by account. Each starts from a head's hash. */
const backlogs = new WeakMap<Wallet, Map<string, Posted & { readonly fromHash: string }>>();

export const hasBacklog = (wallet: Wallet, { id }: Account): boolean =>
  backlogs.get(wallet)?.has(id) ?? false;

function remember(wallet: Wallet, backlog: Posted & { fromHash: string }): void {
  const { id } = backlog.head.account;
  const earlier = [...(backlogs.get(wallet) ?? [])].filter(([other]) => other !== id);
  let total = backlog.entries.length;
  const kept = earlier.reverse().filter(([, it]) => (total += it.entries.length) <= MAX_REMEMBERED);
  backlogs.set(wallet, new Map([...kept.reverse(), [id, backlog]]));
}

function postSteps(wallet: WalletDraft, presentMs: number): void {
  let ahead = 0;
  let step = nextStep(wallet);
  while (step && step.atMs <= wallet.draft.nowMs) {
    const { atMs } = step;
    if (atMs > presentMs && ++ahead > MAX_INSTANTS_AHEAD) {
      throw new InvalidDateException(
        `That is more than 25,000 renewals ahead for ${String(wallet.account.owner)}. Ask for an instant before ${new Date(atMs).toISOString()}.`,
      );
    }
    const wasAbove = isAboveLow(wallet);
    payDebtWithBlockedCredit(wallet, atMs);
    for (step = nextStep(wallet); step?.atMs === atMs; step = nextStep(wallet)) step.post();
    if (wasAbove) raiseAlarmIfLow(wallet, atMs);
  }
}

/**
 * Posts each expiry, renewal and lapsed hold up to the draft's time, in the order that they fell due.
 * @param presentMs The clock, where the draft looks into the future.
 */
function postDue(own: WalletDraft, presentMs = Infinity): void {
  const { draft, account, wallet, head } = own;
  const known = wallet && backlogs.get(wallet)?.get(account.id);
  const isStale = known && known.fromHash !== head.hash && !draft.moved.has(account.id);
  if (wallet && isStale) backlogs.get(wallet)?.delete(account.id);
  if (!hasDue(own, draft.nowMs)) return;
  draft.postDueOnce(account, () => {
    const [start, fromHash] = [draft.entries.length, head.hash];
    const isKnown = known?.fromHash === fromHash && known.atMs <= draft.nowMs;
    if (isKnown) draft.adopt(known);
    postSteps(own, presentMs);
    const isNews =
      draft.entries.length - start >= (isKnown ? known.entries.length + 1 : MIN_BACKLOG);
    if (!wallet || !isNews || draft.nowMs > presentMs || draft.isProvisional) return;
    const entries = draft.entries.slice(start);
    remember(wallet, { atMs: draft.nowMs, fromHash, head: copyHead(own.head), entries });
  });
}

/** Brings a wallet up to date for a request. */
export function withDuePosted(wallet: WalletDraft): WalletDraft {
  postDue(wallet);
  catchUpIdle(wallet);
  return wallet;
}

/** The wallet once everything that is due by `atMs` is posted. It writes nothing. */
export function draftOfDue(
  head: Head,
  wallets: Wallets,
  atMs: number,
  presentMs = atMs,
): WalletDraft {
  const { account } = head;
  const request = { transactionId: '', accounts: [account] } as const;
  const draft = new Draft(new WorkingSet({ heads: [head] }), request, atMs);
  const wallet = new WalletDraft(draft, account, wallets.get(account.wallet));
  postDue(wallet, presentMs);
  return wallet;
}

/** The head at an instant, for its balance. An idle allowance may still show an earlier period. */
export const headAt = (
  head: Head,
  wallets: Wallets,
  atMs: number,
  presentMs = atMs,
): Readonly<Head> =>
  hasDue({ head, wallet: wallets.get(head.account.wallet) }, atMs)
    ? draftOfDue(head, wallets, atMs, presentMs).head
    : head;

/** The head as a request at that instant would find it. It must have its state. */
export function wholeHeadAt(head: Head, wallets: Wallets, atMs: number): Readonly<Head> {
  const wallet = draftOfDue(head, wallets, atMs);
  catchUpIdle(wallet);
  return wallet.head;
}

/** How much of a debt a renewal pays depends on the overdraft limit, which is among the options. */
export const lacksOptions = ({ head, wallet }: WalletView): boolean =>
  !wallet && allowancesOf(head).length > 0 && debtOf(head) > 0n;

/** Writes what is due on one account, and counts the entries that move credit. */
export class SettleDueCommand implements Command<number> {
  readonly transactionId = newId();
  readonly accounts: readonly [Account];
  readonly events = creditEvents;

  /** @param wallet Undefined if this instance has no options for it. */
  constructor(
    account: Account,
    private readonly wallet: Wallet | undefined,
  ) {
    this.accounts = [account];
  }

  decide(draft: Draft): void {
    const own = new WalletDraft(draft, this.accounts[0], this.wallet);
    if (lacksOptions(own)) return;
    postDue(own);
    // A head that was written under a lower limit is due though nothing happens. An entry ends that.
    if (isDue(own.head, draft.nowMs)) catchUpIdle(own);
  }

  result(_own: readonly Entry[], draft: Draft): number {
    return draft.entries.filter(isMovement).length;
  }
}
