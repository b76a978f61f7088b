import type { Engine } from '../../support/engines';
import type { TestLedger } from '../../support/ledger';
import { qualified } from '../../support/suite-ledger';

/** Few SQLite databases ever get statistics, so its plans must be right without them. */
export async function analyze(
  engine: Engine,
  t: TestLedger,
  tables = ['cashflow_entries', 'cashflow_accounts'],
) {
  if (engine.dialect === 'sqlite') return;
  const command = engine.dialect === 'mysql' ? 'ANALYZE TABLE' : 'ANALYZE';
  for (const table of tables) {
    await t.dataSource.query(`${command} ${qualified(t, table)}`);
  }
}
