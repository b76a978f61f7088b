import { CashflowConfigurationException } from '../../../errors';
import type { Steps } from '../../../journal/ports/journal-store';
import { query, raw } from '../../sql/sql';

/** With the first two, a connection is never outside a transaction, so its reads go stale. */
const NEEDED: readonly (readonly [fix: string, holds: string])[] = [
  ['Set autocommit to 1', '@@autocommit = 1'],
  ['Set completion_type to NO_CHAIN', "@@completion_type = 'NO_CHAIN'"],
  ['Take EMPTY_STRING_IS_NULL out of sql_mode', "'' IS NOT NULL"],
];

export function* checkSessionSettings(): Steps<void> {
  const tests = NEEDED.map(([, holds], index) => `${holds} AS holds_${index}`);
  const [row] = yield* query(raw(`SELECT ${tests.join(', ')}`));
  const broken = NEEDED.find((_, index) => row?.[`holds_${index}`] !== '1');
  if (!broken) return;
  throw new CashflowConfigurationException(
    `The ledger cannot work with a setting of this database server. ${broken[0]}, as it is by default.`,
  );
}
