import type { DbWork } from '../../journal/ports/journal-store';

export type Privilege = 'SELECT' | 'INSERT' | 'UPDATE' | 'DELETE';

/** One of the ledger's tables, with a column that its writes set. */
export interface UsedTable {
  readonly suffix: string;
  readonly column: string;
}

/** What the boot asks about a database server, and about the user who connects to it. */
export interface Host {
  /** Throws for a setting that the ledger cannot work with. Returns warnings about others. */
  checkSettings(): DbWork<string[]>;
  may(privilege: Privilege, table: UsedTable): DbWork<boolean>;
  /** What GRANT must name before the user may call the routines that write. */
  missingOnRoutines?(): DbWork<string[]>;
  /** Whether a statement failed for want of a privilege. */
  isDenied(error: unknown): boolean;
}
