import { type Account, unitNameOfWallet } from '../journal/model/account';
import { WorkingSet } from '../journal/deciding/working-set';
import { Draft } from '../journal/deciding/draft';
import { type Head, isDue } from '../journal/model/head';
import type { OpenHold } from '../journal/model/open-credit';
import { type Part, termsOf } from '../journal/model/terms';
import { afterDebt } from './parts';
import { BOOK_ACCOUNTS } from './wallet';

/** The decimals that the account's amounts are stored with. */
export function storedDecimals(head: Readonly<Head>): number {
  return head.balances.get(unitNameOfWallet(head.account.wallet))?.decimals ?? 0;
}

/** Expires what is left of these grants, if their time has come by `atMs`. */
export function expire(
  draft: Draft,
  account: Account,
  grants: readonly Part[],
  atMs: number,
): void {
  for (const grant of grants) {
    const head = draft.head(account);
    const left = head.open.grantOf(grant);
    if (!left || left.expiresAtMs === null || left.expiresAtMs > atMs) continue;
    draft.post(account, {
      kind: 'expire',
      direction: 'debit',
      amount: left.amount,
      decimals: storedDecimals(head),
      counter: BOOK_ACCOUNTS.expire,
      terms: termsOf([left]),
      dueAtMs: atMs,
    });
  }
}

function lapse(draft: Draft, account: Account, hold: OpenHold): void {
  const head = draft.head(account);
  draft.post(account, {
    kind: 'release',
    direction: 'credit',
    amount: hold.amount,
    decimals: storedDecimals(head),
    counter: BOOK_ACCOUNTS.release,
    targetId: hold.id,
    terms: termsOf(afterDebt(head, hold.parts), hold.deadlineMs),
    dueAtMs: hold.deadlineMs,
  });
  expire(draft, account, hold.parts, hold.deadlineMs);
}

/** Posts each expiry and each lapsed hold up to the draft's time, in the order that they fell due. */
export function postDue(draft: Draft, account: Account): void {
  if (!isDue(draft.head(account), draft.nowMs)) return;
  draft.postDueOnce(account, () => {
    for (;;) {
      const due = draft.head(account).open.nextDue;
      if (!due || due.atMs > draft.nowMs) return;
      if (due.hold) lapse(draft, account, due.hold);
      else expire(draft, account, [due.grant], due.atMs);
    }
  });
}

/** What writing everything that is due by `atMs` would come to. It writes nothing. */
export function draftOfDue(head: Head, atMs: number): Draft {
  const request = { transactionId: '', accounts: [head.account] } as const;
  const draft = new Draft(new WorkingSet({ heads: [head] }), request, atMs);
  postDue(draft, head.account);
  return draft;
}

export const headAt = (head: Head, atMs: number): Readonly<Head> =>
  isDue(head, atMs) ? draftOfDue(head, atMs).head(head.account) : head;
