import { InsufficientFundsException, InvalidInputException } from '../errors';
import type { Draft } from '../journal/deciding/draft';
import type { Account } from '../journal/model/account';
import type { Entry } from '../journal/model/entry';
import { balanceOf, type Head } from '../journal/model/head';
import type { Posting } from '../journal/model/posting';
import { withTerms } from '../journal/model/terms';
import { MAX_UNITS, toNumber } from '../money/amount';
import { max, min } from '../money/decimal';

/** They are read into memory together, so their number is bounded. */
const MAX_PENDING = 100_000;

export const pendingOf = ({ open }: Readonly<Head>, currency: string, nowMs: number): bigint =>
  open.pending.at(nowMs).amountIn(currency);

export const availableOf = (head: Readonly<Head>, currency: string, nowMs: number): bigint =>
  balanceOf(head, currency) - pendingOf(head, currency, nowMs);

/** Takes the available money before a batch and after it. */
export function requireMinimum(minimum: bigint, before: bigint, after: bigint): void {
  if (after >= minimum) return;
  const shown = (units: bigint): number => toNumber(min(max(units, 0n), MAX_UNITS));
  throw new InsufficientFundsException(shown(before - after), shown(before - minimum));
}

/**
 * Posts to an account of balance items. If the time of a pending batch has come, the entry says
 * so, which takes the batch out of the head.
 */
export function postToItems(draft: Draft, account: Account, posting: Posting): Entry {
  const { nowMs } = draft;
  const { nextMs } = draft.head(account).open.pending;
  const hasMatured = Math.min(nextMs, posting.terms?.deadlineMs ?? Infinity) <= nowMs;
  const entry = draft.post(
    account,
    hasMatured ? { ...posting, terms: withTerms(posting.terms, { maturedMs: nowMs }) } : posting,
  );
  if (draft.head(account).open.pending.size <= MAX_PENDING) return entry;
  throw new InvalidInputException(
    `${String(account.owner)} is at the limit of 100,000 pending batches. Make some available, or use a book account for it.`,
  );
}
