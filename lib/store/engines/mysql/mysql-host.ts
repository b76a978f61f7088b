import { CashflowConfigurationException, StorageException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw, type Sql, sql } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import type { Host, Privilege, UsedTable } from '../host';
import { errnoOf } from './mysql-driver';

/**
 * If either of the first two is wrong, a connection never leaves its transaction, and reads go
 * stale.
 */
const NEEDED: readonly (readonly [fix: string, holds: string])[] = [
  ['Set autocommit to 1', '@@autocommit = 1'],
  ['Set completion_type to NO_CHAIN', "@@completion_type = 'NO_CHAIN'"],
  ['Take EMPTY_STRING_IS_NULL out of sql_mode', "'' IS NOT NULL"],
];

/** The services send text as hex, so the character set affects only TypeORM's queries of the views. */
function* charsetWarnings(): DbWork<string[]> {
  const [row] = yield* query(
    raw(`SELECT @@character_set_client AS sent, @@character_set_connection AS compared,
      @@character_set_results AS received`),
  );
  const narrow = Object.values(row ?? {}).find((it) => it && it !== 'utf8mb4' && it !== 'binary');
  if (!narrow) return [];
  return [
    `The connection's character set is ${narrow}, so the repositories of Credit and BalanceTransaction miss or garble text outside it. The services do not. Set TypeORM's charset to 'utf8mb4'.`,
  ];
}

/** Returns warnings about the settings that it does not refuse. */
function* checkSessionSettings(): DbWork<string[]> {
  const tests = NEEDED.map(([, holds], index) => `${holds} AS holds_${index}`);
  const [row] = yield* query(raw(`SELECT ${tests.join(', ')}`));
  const broken = NEEDED.find((_, index) => row?.[`holds_${index}`] !== '1');
  if (!broken) return yield* charsetWarnings();
  throw new CashflowConfigurationException(
    `The ledger cannot work with a setting of this database server. ${broken[0]}, as it is by default.`,
  );
}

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
      // The server may refuse for another reason, such as being read-only.
      if (error instanceof StorageException) return !isDenied(error);
      throw error;
    }
  }
}
