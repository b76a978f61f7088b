import type { Engine } from '../../support/engines';
import type { TestLedger } from '../../support/ledger';

type Ledger = Pick<TestLedger, 'dataSource'>;

const TABLES = ['cashflow_entries', 'cashflow_accounts'];

const qualified = ({ dataSource: { driver } }: Ledger, table: string): string =>
  driver.buildTableName(table, driver.schema);

/** Few SQLite databases ever get statistics, so its plans must be right without them too. */
export async function analyze(engine: Engine, t: Ledger, tables = TABLES, evenSqlite = false) {
  if (engine.dialect === 'sqlite' && !evenSqlite) return;
  const command = engine.dialect === 'mysql' ? 'ANALYZE TABLE' : 'ANALYZE';
  for (const table of tables) {
    await t.dataSource.query(`${command} ${qualified(t, table)}`);
  }
}

/** Keeps the server from gathering statistics by itself. */
export async function freezeStatistics(engine: Engine, t: Ledger, tables = TABLES) {
  if (engine.dialect === 'sqlite') return;
  const off =
    engine.dialect === 'mysql' ? 'STATS_AUTO_RECALC = 0' : 'SET (autovacuum_enabled = off)';
  for (const table of tables) await t.dataSource.query(`ALTER TABLE ${qualified(t, table)} ${off}`);
}
