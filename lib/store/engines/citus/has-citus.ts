import { CashflowConfigurationException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw } from '../../sql/sql';

/** Whether this database has the extension. Throws if Citus would change what is stored. */
export function* hasCitus(): DbWork<boolean> {
  const [row] = yield* query<{ conforming: string }>(
    raw(`SELECT current_setting('standard_conforming_strings') AS conforming
      FROM pg_extension WHERE extname = 'citus'`),
  );
  if (row?.conforming !== 'off') return row !== undefined;
  throw new CashflowConfigurationException(
    'With standard_conforming_strings off, Citus changes the keys and text that it sends to its workers. Turn it on.',
  );
}
