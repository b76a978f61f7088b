import { InvalidDateException } from '../errors';
import { Draft } from '../journal/deciding/draft';
import { WorkingSet } from '../journal/deciding/working-set';
import { debtOf, type Head, isDue } from '../journal/model/head';
import type { OpenHold } from '../journal/model/open-credit';
import { dueTimeOf } from '../journal/model/standing';
import { catchUpIdle, renewOrEnd } from './allowances/postings';
import { comebackOf, expireLosses, expiry, termsOfComeback } from './coming-back';
import { isAboveLow, raiseAlarmIfLow } from './low-balance';
import { BOOK_ACCOUNTS, type Wallets } from './wallet';
import { WalletDraft } from './wallet-draft';

/** More than a wallet can have, unless a small allowance pays off a large debt period by period. */
const MAX_INSTANTS_AHEAD = 25_000;

/** Something that time does to a wallet. */
interface Step {
  readonly atMs: number;
  post(): void;
}

function lapse(wallet: WalletDraft, { id, amount, parts, deadlineMs }: OpenHold): void {
  const comeback = comebackOf(wallet.head, wallet.overdraft, parts, deadlineMs);
  wallet.post({
    kind: 'release',
    direction: 'credit',
    amount,
    counter: BOOK_ACCOUNTS.release,
    targetId: id,
    terms: termsOfComeback(comeback, { deadlineMs }),
    dueAtMs: deadlineMs,
  });
  expireLosses(wallet, comeback, deadlineMs);
}

/** At one instant, grants expire, then allowances renew, and then holds lapse. */
function nextStep(wallet: WalletDraft): Step | undefined {
  const { head } = wallet;
  const due = head.open.nextDue;
  let next: Step | undefined;
  for (const allowance of head.open.standing.allowances) {
    const atMs = dueTimeOf(allowance, debtOf(head) > wallet.overdraft);
    if (atMs < (next?.atMs ?? Infinity))
      next = { atMs, post: () => renewOrEnd(wallet, allowance, atMs) };
  }
  if (!due || (next && (due.hold ? next.atMs <= due.atMs : next.atMs < due.atMs))) return next;
  const { atMs, hold, grant } = due;
  if (hold) return { atMs, post: () => lapse(wallet, hold) };
  return {
    atMs,
    post: () => wallet.post({ ...expiry(grant, wallet.creditIdOf(grant)), dueAtMs: atMs }),
  };
}

/**
 * Posts each expiry, renewal and lapsed hold up to the draft's time, in the order that they fell due.
 * @param presentMs Earlier than the draft's time, if that is in the future.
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

/** For its balance. An idle allowance may still be in an earlier period. */
export const headAt = (
  head: Head,
  wallets: Wallets,
  atMs: number,
  presentMs = atMs,
): Readonly<Head> => (isDue(head, atMs) ? draftOfDue(head, wallets, atMs, presentMs).head : head);

/** As a request at that time would find it. The head must have its open credit. */
export function wholeHeadAt(head: Head, wallets: Wallets, atMs: number): Readonly<Head> {
  const wallet = draftOfDue(head, wallets, atMs);
  catchUpIdle(wallet);
  return wallet.head;
}
