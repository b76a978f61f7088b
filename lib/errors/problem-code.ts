/**
 * The check that failed. An account's head is its row, which holds the state after its last entry.
 *
 * - `unreadable`: a row cannot be decoded.
 * - `sequence`: an entry's number is missing, repeated or out of order.
 * - `time`: an entry is dated before an earlier one of its account.
 * - `hash`: an entry's hash does not follow from its fields and the entry before it.
 * - `balance`: a running balance is not the one before it plus the amount.
 * - `decimals`: an entry has other decimals than its wallet or currency, or their record is missing.
 *   If all records are gone, the boot reads the decimals from the entries, and the next write restores
 *   them. If only some are, restart with the right decimals and write in each such wallet or currency.
 *   Until then, only the accounts that already have it refuse other decimals.
 * - `head`: a head is not where its entries end, as when the last entry was deleted.
 * - `missing-head`: entries have no account row.
 * - `owner`: an account row names another owner than its entries were written for.
 * - `other-side`: a movement between owners lacks its opposite entry.
 * - `drop`: the entries of a dropped batch are not each cancelled exactly once.
 * - `grant`: an entry takes more than its grant had, or the head's grants are not what is left.
 * - `hold`: a release matches no open hold, or the head's holds are not the open ones.
 * - `refund`, `reversal`: one has no entry to undo, or they come to more than that entry moved.
 * - `allowance`: a renewal is not the one that was due, or the credit does not fit the terms and use.
 * - `pending`: the head's pending batches are not those that the entries leave.
 */
export type ProblemCode =
  | 'unreadable'
  | 'sequence'
  | 'time'
  | 'hash'
  | 'balance'
  | 'decimals'
  | 'head'
  | 'missing-head'
  | 'owner'
  | 'other-side'
  | 'drop'
  | 'grant'
  | 'hold'
  | 'refund'
  | 'reversal'
  | 'allowance'
  | 'pending';

/** What `verify` found wrong, as the rest of a sentence about an entry. */
export type Fault = readonly [code: ProblemCode, text: string];
