import { InvalidInputException } from '../../errors';
import type { Draft } from '../../journal/deciding/draft';
import type { Account } from '../../journal/model/account';
import { balanceOf, type Feature, type Head } from '../../journal/model/head';
import type { Posting } from '../../journal/model/posting';
import { PendingMoney } from './pending-money';

declare module '../../journal/model/entry' {
  interface EntryData {
    /** On a balance item or its opposite: until when its batch was to be pending. */
    readonly availableAtMs?: number | undefined;
    /** The clock, if the account's pending batches up to then leave its head with this entry. */
    readonly maturedMs?: number;
    /** On an entry that makes a batch available. */
    readonly wasPending?: boolean;
  }
}

/** Pending batches are read into memory together, so their number is bounded. */
const MAX_PENDING = 100_000;

type EncodedBatch = [id: string, untilMs: number, currency: string, net: string, string | null];

function encode(pending: PendingMoney): string {
  const encoded = Array.from(pending.batches(), (it): EncodedBatch => {
    return [it.id, it.untilMs, it.currency, `${it.net}`, it.referenceKey];
  });
  return JSON.stringify(encoded);
}

export const PENDING: Feature<PendingMoney> = {
  empty: PendingMoney.NONE,
  after: (state, entry) =>
    entry.currency === null ? state : state.with(PENDING, state.of(PENDING).after(entry)),
  sizeOf: ({ size }) => size,
  // A pending batch is small, and the most that an account may have must still fit in memory.
  weight: 1 / 4,
  encode,
  decode: (json) =>
    PendingMoney.of(
      (json as EncodedBatch[]).map(([id, untilMs, currency, net, referenceKey]) => {
        return { id, untilMs, currency, net: BigInt(net), referenceKey };
      }),
    ),
  mismatch: ['pending', "the head's pending batches are not those that the entries leave"],
};

/** The batches that are still pending at an instant. */
export const pendingAt = (head: Readonly<Head>, atMs: number): PendingMoney =>
  head.state.of(PENDING).at(atMs);

export const availableOf = (head: Readonly<Head>, currency: string, nowMs: number): bigint =>
  balanceOf(head, currency) - pendingAt(head, nowMs).amountIn(currency);

/**
 * Posts to an account of balance items. If the time of a pending batch has come, the entry says
 * so, which takes the batch out of the head.
 */
export function postToItems(draft: Draft, account: Account, posting: Posting): void {
  const { nowMs } = draft;
  const pending = (): PendingMoney => draft.head(account).state.of(PENDING);
  const hasMatured = Math.min(pending().nextMs, posting.data?.availableAtMs ?? Infinity) <= nowMs;
  draft.post(
    account,
    hasMatured ? { ...posting, data: { ...posting.data, maturedMs: nowMs } } : posting,
  );
  if (pending().size <= MAX_PENDING) return;
  throw new InvalidInputException(
    `${String(account.owner)} is at the limit of 100,000 pending batches. Make some available, or use a book account for it.`,
  );
}
