import { CashflowConfigurationException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw } from '../../sql/sql';

/** With the first two, a connection is never outside a transaction, so its reads go stale. */
const NEEDED: readonly (readonly [fix: string, holds: string])[] = [
  ['Set autocommit to 1', '@@autocommit = 1'],
  ['Set completion_type to NO_CHAIN', "@@completion_type = 'NO_CHAIN'"],
  ['Take EMPTY_STRING_IS_NULL out of sql_mode', "'' IS NOT NULL"],
];

/** The services spell their text in hex. The entities' queries are TypeORM's, which does not. */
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
export function* checkSessionSettings(): DbWork<string[]> {
  const tests = NEEDED.map(([, holds], index) => `${holds} AS holds_${index}`);
  const [row] = yield* query(raw(`SELECT ${tests.join(', ')}`));
  const broken = NEEDED.find((_, index) => row?.[`holds_${index}`] !== '1');
  if (!broken) return yield* charsetWarnings();
  throw new CashflowConfigurationException(
    `The ledger cannot work with a setting of this database server. ${broken[0]}, as it is by default.`,
  );
}
