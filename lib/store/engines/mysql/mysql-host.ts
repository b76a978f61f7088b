import { StorageException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import type { Host, Privilege, UsedTable } from '../host';
import { errnoOf } from './mysql-driver';
import { checkSessionSettings } from './session-settings';

/** Access to the database, a table or a column was denied, or a global privilege is missing. */
const DENIALS = [1044, 1142, 1143, 1227];

export const isDenied = (error: unknown): boolean => DENIALS.includes(errnoOf(error));

const PROBES: Record<Privilege, (table: Sql, column: Sql) => Sql> = {
  SELECT: (table, column) => sql`SELECT ${column} FROM ${table} WHERE FALSE`,
  INSERT: (table, column) => sql`INSERT INTO ${table} (${column}) SELECT 0 FROM DUAL WHERE FALSE`,
  UPDATE: (table, column) => sql`UPDATE ${table} SET ${column} = 0 WHERE FALSE`,
  DELETE: (table) => sql`DELETE FROM ${table} WHERE FALSE`,
};

export class MysqlHost implements Host {
  readonly checkSettings = checkSessionSettings;
  readonly isDenied = isDenied;

  constructor(private readonly tables: Tables) {}

  /** The catalog leaves out what a role grants. EXPLAIN checks privileges, and runs nothing. */
  *may(privilege: Privilege, { suffix, column }: UsedTable): DbWork<boolean> {
    try {
      yield* query(sql`EXPLAIN ${PROBES[privilege](this.tables.table(suffix), raw(column))}`);
      return true;
    } catch (error) {
      // A read-only server, for one, refuses it for a reason of its own.
      if (error instanceof StorageException) return !isDenied(error);
      throw error;
    }
  }
}
