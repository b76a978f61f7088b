import { CashflowConfigurationException } from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import type { Tables } from '../sql/tables';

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
  /** The privileges that the user lacks to call the routines that write, as GRANT spells them. */
  missingOnRoutines?(): DbWork<string[]>;
  /** Whether a statement failed for want of a privilege. */
  isDenied(error: unknown): boolean;
}

interface Needs extends UsedTable {
  /** No write succeeds without these. Only some calls need those in `atTimes`. */
  readonly always: readonly Privilege[];
  readonly atTimes: readonly Privilege[];
}

/** The manual lists the same privileges, so keep the two in step. */
const ENTRIES: Needs = {
  suffix: 'entries',
  column: 'seq',
  always: ['INSERT'],
  atTimes: ['SELECT'],
};
const JOURNAL: readonly Needs[] = [
  ENTRIES,
  {
    suffix: 'accounts',
    column: 'seq',
    always: ['SELECT', 'INSERT', 'UPDATE'],
    atTimes: ['DELETE'],
  },
  { suffix: 'units', column: 'decimals', always: ['SELECT'], atTimes: ['INSERT'] },
  {
    suffix: 'unit_claims',
    column: 'decimals',
    always: [],
    atTimes: ['SELECT', 'INSERT', 'UPDATE'],
  },
  {
    suffix: 'account_checkpoints',
    column: 'seq',
    always: [],
    atTimes: ['SELECT', 'INSERT', 'UPDATE'],
  },
];
const OUTBOX: readonly Needs[] = [
  {
    suffix: 'outbox_bundles',
    column: 'attempts',
    always: ['INSERT'],
    atTimes: ['SELECT', 'UPDATE', 'DELETE'],
  },
  {
    suffix: 'outbox',
    column: 'attempts',
    always: [],
    atTimes: ['SELECT', 'INSERT', 'UPDATE', 'DELETE'],
  },
];

interface PrivilegeOptions {
  outbox: boolean;
  usesRoutines: boolean;
}

/**
 * Throws if the user is meant to write and no write could succeed. It only warns if the user may
 * just read, or if only some calls would fail, since the ledger is still useful then.
 */
export function* checkPrivileges(
  host: Host,
  tables: Tables,
  { outbox, usesRoutines }: PrivilegeOptions,
): DbWork<string[]> {
  const missing = usesRoutines && host.missingOnRoutines ? yield* host.missingOnRoutines() : [];
  let noWriteSucceeds = missing.length > 0;
  for (const table of outbox ? [...JOURNAL, ...OUTBOX] : JOURNAL) {
    const denied: Privilege[] = [];
    for (const privilege of [...table.always, ...table.atTimes]) {
      if (!(yield* host.may(privilege, table))) denied.push(privilege);
    }
    if (denied.length === 0) continue;
    missing.push(`${denied.join(', ')} ON ${tables.table(table.suffix).render(String)}`);
    noWriteSucceeds ||= denied.some((privilege) => table.always.includes(privilege));
  }
  if (missing.length === 0) return [];

  const fix = `Run ${missing.map((it) => `GRANT ${it} TO <user>;`).join(' ')}`;
  if (!noWriteSucceeds) {
    return [`The database user lacks privileges that some calls of the ledger need. ${fix}`];
  }
  if (!(yield* host.may('INSERT', ENTRIES))) {
    return [`The database user may not write to the ledger. Is it meant to? ${fix}`];
  }
  throw new CashflowConfigurationException(
    `The database user lacks privileges that every write of the ledger needs. ${fix}`,
  );
}
