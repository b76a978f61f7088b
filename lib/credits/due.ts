import { InvalidDateException } from '../errors';
import type { Command } from '../journal/deciding/command';
import { Draft } from '../journal/deciding/draft';
import { WorkingSet } from '../journal/deciding/working-set';
import type { Account } from '../journal/model/account';
import type { Entry } from '../journal/model/entry';
import { type Head, isDue } from '../journal/model/head';
import { newId } from '../journal/model/ids';
import { isMovement } from '../kinds';
import { allowancesOf } from './allowances/allowances.feature';
import { catchUpIdle, nextRenewal } from './allowances/postings';
import { isAboveLow, raiseAlarmIfLow } from './controls/low-balance';
import { creditEvents } from './credits.events';
import { nextExpiry } from './grants/expiry';
import { debtOf } from './grants/grants.feature';
import { nextLapse } from './holds/settle';
import { type DueStep, type Wallet, WalletDraft, type Wallets } from './wallet';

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

/**
 * Posts each expiry, renewal and lapsed hold up to the draft's time, in the order that they fell due.
 * @param presentMs The clock, where the draft looks into the future.
 */
export function postDue(wallet: WalletDraft, presentMs = Infinity): void {
  const { draft, account } = wallet;
  if (!isDue(wallet.head, draft.nowMs)) return;
  let step = nextStep(wallet);
  if (!step || step.atMs > draft.nowMs) return;
  draft.postDueOnce(account, () => {
    let ahead = 0;
    while (step && step.atMs <= draft.nowMs) {
      const { atMs } = step;
      if (atMs > presentMs && ++ahead > MAX_INSTANTS_AHEAD) {
        throw new InvalidDateException(
          `That is more than 25,000 renewals ahead for ${String(account.owner)}. Ask for an instant before ${new Date(atMs).toISOString()}.`,
        );
      }
      const wasAbove = isAboveLow(wallet);
      for (; step?.atMs === atMs; step = nextStep(wallet)) step.post();
      if (wasAbove) raiseAlarmIfLow(wallet, atMs);
    }
  });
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
): Readonly<Head> => (isDue(head, atMs) ? draftOfDue(head, wallets, atMs, presentMs).head : head);

/** The head as a request at that instant would find it. It must have its state. */
export function wholeHeadAt(head: Head, wallets: Wallets, atMs: number): Readonly<Head> {
  const wallet = draftOfDue(head, wallets, atMs);
  catchUpIdle(wallet);
  return wallet.head;
}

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
    // How much of a debt a renewal pays depends on the overdraft limit, which is among the options.
    const needsOptions = allowancesOf(own.head).length > 0 && debtOf(own.head) > 0n;
    if (this.wallet || !needsOptions) postDue(own);
  }

  result(_own: readonly Entry[], draft: Draft): number {
    return draft.entries.filter(isMovement).length;
  }
}
