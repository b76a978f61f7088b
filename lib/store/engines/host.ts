import { CashflowConfigurationException } from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import type { Sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

export type Privilege = 'SELECT' | 'INSERT' | 'UPDATE' | 'DELETE';

/** What the boot asks about a database server, and about the user who connects to it. */
export interface Host {
  /** Throws for a setting that the ledger cannot work with. Returns warnings about others. */
  checkSettings(): DbWork<string[]>;
  /** @param column One that the ledger's writes set in that table. */
  may(privilege: Privilege, table: Sql, column: string): DbWork<boolean>;
  /** The privileges that the user lacks to call the routines that write, as GRANT spells them. */
  missingOnRoutines?(): DbWork<string[]>;
  /** Whether a statement failed for want of a privilege. */
  isDenied(error: unknown): boolean;
}

/** No write succeeds without the privileges in `always`. Only some calls need those in `atTimes`. */
type Needs = [suffix: string, column: string, always: Privilege[], atTimes: Privilege[]];

// The manual lists the same privileges, so keep the two in step.
const JOURNAL: readonly Needs[] = [
  ['entries', 'seq', ['INSERT'], ['SELECT']],
  ['accounts', 'seq', ['SELECT', 'INSERT', 'UPDATE'], ['DELETE']],
  ['units', 'decimals', ['SELECT'], ['INSERT']],
  ['unit_claims', 'decimals', [], ['SELECT', 'INSERT', 'UPDATE']],
  ['account_checkpoints', 'seq', [], ['SELECT', 'INSERT', 'UPDATE']],
];
const OUTBOX: readonly Needs[] = [
  ['outbox_bundles', 'attempts', ['INSERT'], ['SELECT', 'UPDATE', 'DELETE']],
  ['outbox', 'attempts', [], ['SELECT', 'INSERT', 'UPDATE', 'DELETE']],
];

/**
 * Throws if the user is meant to write and no write could succeed. It only warns if the user may
 * just read, or if only some calls would fail, since the ledger is still useful then.
 */
export function* checkPrivileges(
  host: Host,
  tables: Tables,
  { outbox, usesRoutines }: { outbox: boolean; usesRoutines: boolean },
): DbWork<string[]> {
  const missing = usesRoutines && host.missingOnRoutines ? yield* host.missingOnRoutines() : [];
  let noWriteSucceeds = missing.length > 0;
  for (const [suffix, column, always, atTimes] of outbox ? [...JOURNAL, ...OUTBOX] : JOURNAL) {
    const table = tables.table(suffix);
    const denied: Privilege[] = [];
    for (const privilege of [...always, ...atTimes]) {
      if (!(yield* host.may(privilege, table, column))) denied.push(privilege);
    }
    if (denied.length === 0) continue;
    missing.push(`${denied.join(', ')} ON ${table.render(String)}`);
    noWriteSucceeds ||= denied.some((privilege) => always.includes(privilege));
  }
  if (missing.length === 0) return [];

  const fix = `Run ${missing.map((it) => `GRANT ${it} TO <user>;`).join(' ')}`;
  if (!noWriteSucceeds) {
    return [`The database user lacks privileges that some calls of the ledger need. ${fix}`];
  }
  if (!(yield* host.may('INSERT', tables.entries, 'seq'))) {
    return [`The database user may not write to the ledger. Is it meant to? ${fix}`];
  }
  throw new CashflowConfigurationException(
    `The database user lacks privileges that every write of the ledger needs. ${fix}`,
  );
}
