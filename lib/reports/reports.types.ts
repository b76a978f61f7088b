import type { ProblemCode } from '../errors/problem-code';
import type { WriteDetails } from '../input/details';
import type { Instant } from '../input/instant';
import type { Period } from '../input/period';
import type { Owner, Ref } from '../owners/ref';

/** Options of `LedgerService.trialBalance`. */
export interface TrialBalanceOptions {
  /** Counts what is effective before this instant, as a closed period does. Default: everything until now. */
  before?: Instant;
  /** In place of `before`: the last instant that counts. */
  at?: Instant;
  /** An IANA name. A bare date such as `'2030-02-01'` is the start of that day there. Default: `'UTC'`. */
  timeZone?: string;
}

/** The totals of one account in one unit. */
export interface TrialBalanceRow {
  /** `owners:<type>` for all the owners of a type, or the name of a book account. */
  account: string;
  /** A currency such as `USD`, or a wallet such as `wallet:default`. */
  unit: string;
  /** Exact, in whole units and with the unit's decimals: `'12.50'`. */
  debits: string;
  /** Written like `debits`. */
  credits: string;
}

/** One account of the trial balance over a period. `debits` and `credits` are the period's own. */
export interface MovementsRow extends TrialBalanceRow {
  /** Credits minus debits when the period starts. It is written like `debits`, and can be negative. */
  opening: string;
  /** The same when it ends. */
  closing: string;
}

/** Options of `LedgerService.closePeriod`. */
export interface ClosePeriodOptions extends WriteDetails {
  /** The first instant that stays open. It must be at least an hour ago. */
  before: Instant;
  /** An IANA name. A bare date is the start of that day there. Default: `'UTC'`. */
  timeZone?: string;
}

/** Options of `LedgerService.reopenPeriod`. */
export interface ReopenPeriodOptions extends WriteDetails {
  /** The earliest instant that has to be open. */
  from: Instant;
  /** An IANA name. A bare date is the start of that day there. Default: `'UTC'`. */
  timeZone?: string;
}

/** A close that stands. */
export interface ClosedPeriod {
  /** It closed everything before this instant. */
  before: Date;
  closedAt: Date;
  actor: Ref | null;
}

/** Options of `LedgerService.verify`. */
export interface VerifyOptions {
  /** Called after each page, and awaited. If it throws, `verify` stops and rejects with that. */
  onProgress?: (progress: VerifyProgress) => unknown;
}

/** How far `verify` has come. */
export interface VerifyProgress {
  /** Accounts checked so far. */
  accounts: number;
  /** Entries checked so far. */
  entries: number;
  /** Problems found so far. */
  problems: number;
  /** An estimate from 0 to 1. It never falls, and is 1 in the last call only. */
  fraction: number;
}

/** What `verify` found. */
export interface Verification {
  /** Whether there is no problem. */
  ok: boolean;
  /** How many accounts were checked. */
  accounts: number;
  /** How many entries were checked. */
  entries: number;
  /** The first 1,000 problems. */
  problems: Problem[];
  /** How many more there are. Missing if `problems` lists them all. */
  unlistedProblems?: number;
}

/** Something in the tables that the ledger cannot have written. */
export interface Problem {
  code: ProblemCode;
  /** The account in words: `user:42 wallet:default`, `shop:7 items` for balance items, or `closed periods`. */
  account: string;
  /** Null if the account's row is missing or unreadable, and for the closed periods. */
  owner: Ref | null;
  /** The `owner_key` column in hex, which finds the rows even without an owner. */
  ownerKey: string;
  /** Null for balance items. */
  wallet: string | null;
  /** The entry's number in its account, from 1. For a head, that of the entry it ends on. */
  seq: number;
  /** Null if there is no such entry. */
  entryId: string | null;
  /** A sentence for a person, which names the account and the entry. */
  message: string;
}

/** Options of `LedgerService.export`. */
export interface ExportOptions extends Period {
  /** CSV with a row for each entry, or a journal that hledger reads. */
  format: 'csv' | 'hledger';
  /** Leave it out for all owners. `owner: undefined` is refused, lest a slip export everyone. */
  owner?: Owner;
  /** The first instant of the period. What came before makes the opening balances. */
  from?: Instant;
  /** The last instant of the period, which is included. It takes the place of `before`. */
  to?: Instant;
}
