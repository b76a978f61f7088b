import type { Instant } from '../../input/instant';
import type { Amount } from '../../money/amount';
import type { Owner, Ref } from '../../owners/ref';

/** One movement of the past. With a `currency` and a `key` it is a balance item, else a wallet's entry. */
export interface ImportRow {
  /** Tells the row from its owner's others. Without one, a row is known by its content. */
  id?: string | number | bigint | null | undefined;
  owner: Owner;
  /** Below zero for a debit. Credits as `add` takes them, or the minor units of a balance item. */
  amount: Amount;
  /** Default: now. */
  at?: Instant | null | undefined;
  wallet?: string | null | undefined;
  description?: string | null | undefined;
  metadata?: object | null | undefined;
  /** Makes a grant of the row. It must be in the future. */
  expiresAt?: Instant | null | undefined;
  currency?: string | null | undefined;
  /** The item's key, such as `'payment'`. */
  key?: string | null | undefined;
  reference?: Owner | null | undefined;
  /** An owner's items with the same value form one batch. Without it, an item is a batch of its own. */
  batch?: string | number | bigint | null | undefined;
}

/** Options of `LedgerService.import`. */
export interface ImportOptions {
  /** Checks and reports, but writes nothing. */
  dryRun?: boolean;
  /** Keeps this source apart from another one that was imported for the same owners. */
  name?: string;
  /** Called now and then, and awaited. If it throws, the import stops and rejects with that. */
  onProgress?: (progress: ImportProgress) => unknown;
}

/** How far an import has come. */
export interface ImportProgress {
  /** In this order. A dry run, or one with a problem, never gets to write. */
  phase: 'read' | 'check' | 'write';
  /** The rows that this phase has dealt with. */
  rows: number;
  /** The rows that it has in all. Null while the source is being read. */
  total: number | null;
}

/** What an import did, or for a dry run, what it would do. */
export interface ImportReport {
  /** Whether there is no problem. If there is one, nothing was written. */
  ok: boolean;
  /** The rows that were new. Adjustments are not counted. */
  imported: number;
  /** The rows that an earlier run had imported. */
  skipped: number;
  /** The owners that the source names. */
  owners: number;
  adjustments: ImportAdjustment[];
  /** The first 1,000, in the order of their rows. */
  problems: ImportProblem[];
  /** How many more there are. Missing if `problems` lists them all. */
  unlistedProblems?: number;
  /** How each column of a file was read, in the file's order. Missing if its header could not be used. */
  columns?: ImportColumn[];
  /** The rows that the option `values` left out. Missing if there are none. */
  leftOut?: number;
  /** In a dry run of a file: its first five new rows, as they would be booked. */
  preview?: ImportPreviewRow[];
}

/** How a column of a file was read. One that serves twice is listed twice. */
export interface ImportColumn {
  /** As the file spells it. */
  header: string;
  /** A key of the option `columns`, such as `'owner_id'`, `'metadata'` or `'ignore'`. */
  readAs: string;
}

/** The entry that a row would become. */
export interface ImportPreviewRow {
  row: number;
  owner: Ref;
  wallet: string;
  /** Below zero for a debit. */
  amount: number;
  at: Date;
  expiresAt: Date | null;
  description: string | null;
  metadata: Record<string, unknown>;
}

/** An entry that makes an owner's rows add up to the balance that the source showed. */
export interface ImportAdjustment {
  owner: Ref;
  wallet: string;
  /** Below zero if it takes credit away. */
  amount: number;
}

/** Why a source cannot be imported. */
export interface ImportProblem {
  /** Counted from 1: the row as a spreadsheet numbers it, its place in an iterable, or a table's `id`. */
  row: number;
  message: string;
}
