import { type Account, unitNameOfWallet } from '../journal/model/account';
import { WorkingSet } from '../journal/deciding/working-set';
import { Draft } from '../journal/deciding/draft';
import { dueAtMsOf, type Head, type OpenHold } from '../journal/model/head';
import { grantIdOf, type Part, termsOf } from '../journal/model/terms';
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
    const left = head.grants.get(grantIdOf(grant));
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
  if ((dueAtMsOf(draft.head(account)) ?? Infinity) > draft.nowMs) return;
  draft.postDueOnce(account, () => postTimeline(draft, account));
}

function postTimeline(draft: Draft, account: Account): void {
  const head = draft.head(account);
  const holds = [...head.holds.values()];
  // A grant that is wholly held may come back before it expires.
  const grants = [...head.grants.values(), ...holds.flatMap((hold) => hold.parts)];
  const timeline = [
    ...grants.map((grant) => ({ atMs: grant.expiresAtMs ?? Infinity, grant })),
    ...holds.map((hold) => ({ atMs: hold.deadlineMs, hold })),
  ];
  for (const due of timeline
    .filter(({ atMs }) => atMs <= draft.nowMs)
    .sort((a, b) => a.atMs - b.atMs)) {
    if ('hold' in due) lapse(draft, account, due.hold);
    else expire(draft, account, [due.grant], due.atMs);
  }
}

/** The head as it will be once everything due by `atMs` is written. It writes nothing. */
export function headAt(head: Head, atMs: number): Readonly<Head> {
  if ((dueAtMsOf(head) ?? Infinity) > atMs) return head;
  const draft = new Draft(
    new WorkingSet([head]),
    { transactionId: '', accounts: [head.account] },
    atMs,
  );
  postDue(draft, head.account);
  return draft.head(head.account);
}
