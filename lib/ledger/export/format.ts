import type { Account } from '../../journal/model/account';
import type { Entry } from '../../journal/model/entry';
import type { Total } from '../trial-balance';

/** An account's balance in one unit, when the period starts. */
export interface Opening {
  readonly account: Account;
  readonly atMs: number;
  readonly unit: string;
  readonly decimals: number;
  readonly balance: bigint;
}

/** Each account's openings come first, and then its entries in their order. */
export type Line = Opening | Entry;

export const isOpening = (line: Line): line is Opening => !('seq' in line);

/** Turns the journal into the text of one file, piece by piece. */
export interface Format {
  readonly header: string;
  lines(lines: readonly Line[]): string;
  /** For a format that shows book accounts: the trial balance just before `atMs`. */
  bookOpenings?(totals: readonly Total[], atMs: number): string;
}
