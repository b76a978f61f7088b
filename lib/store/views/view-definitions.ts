import { formatUnits } from '../../money/decimal';
import type { Dialect } from '../sql/dialect';
import { isLiveItem } from '../query/live-items';
import { raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

// The columns of these views are public. One can be added, but none changed or removed.

const MYSQL_TIME = "TIMESTAMP '1970-01-01 00:00:00' + INTERVAL (e.at_ms * 1000) MICROSECOND";

/** In UTC. A driver reads MariaDB's DATETIME in its own zone, so the entities read the text. */
const TIME_COLUMNS: Record<Dialect['name'], string> = {
  postgres: "timestamptz 'epoch' + e.at_ms * interval '1 millisecond' AS created_at",
  mysql: `CAST(${MYSQL_TIME} AS DATETIME(3)) AS created_at,
    CAST(CAST(${MYSQL_TIME} AS DATETIME(3)) AS CHAR) AS created_at_text`,
  sqlite: "strftime('%Y-%m-%d %H:%M:%f', e.at_ms / 1000.0, 'unixepoch') AS created_at",
};

/** Exact where the engine has decimals. SQLite gives the nearest double, as a service does. */
function inWholeUnits({ name }: Dialect, column: string): string {
  const byDecimals = Array.from({ length: 10 }, (_, decimals) => {
    const scale = name === 'sqlite' ? `/ 1e${decimals}` : `* ${formatUnits(1n, decimals)}`;
    return `WHEN ${decimals} THEN ${column} ${scale}`;
  });
  return `CASE e.decimals ${byDecimals.join(' ')} END`;
}

function selectEntries(dialect: Dialect, tables: Tables, columns: string, where: Sql): Sql {
  return sql`SELECT e.id, a.owner_type, a.owner_id, ${raw(columns)}, e.metadata,
      ${raw(TIME_COLUMNS[dialect.name])}, e.at_ms AS created_at_ms, e.seq
    FROM ${tables.entries} e
    JOIN ${tables.accounts} a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
    WHERE ${where}`;
}

export function selectCredits(dialect: Dialect, tables: Tables): Sql {
  const columns = `e.wallet, e.transaction_id, e.direction AS type, e.kind,
    ${inWholeUnits(dialect, 'e.amount')} AS amount,
    ${inWholeUnits(dialect, 'e.balance')} AS running_balance,
    e.amount AS amount_minor, e.balance AS running_balance_minor, e.decimals, e.description`;
  return selectEntries(dialect, tables, columns, raw("a.wallet <> ''"));
}

export function selectBalanceTransactions(dialect: Dialect, tables: Tables): Sql {
  const rate = dialect.name === 'sqlite' ? 'REAL' : 'DECIMAL(65, 12)';
  const columns = `e.transaction_id AS batch_id, e.reference_type, e.reference_id, e.item_key,
    e.direction, e.item_amount AS amount, e.item_currency AS currency,
    e.item_decimals AS decimals,
    CAST(e.exchange_rate AS ${rate}) AS exchange_rate,
    e.amount AS converted_amount, e.currency AS balance_currency, e.decimals AS balance_decimals,
    e.counter_type AS counter_account_type, e.counter_id AS counter_account`;
  const where = sql`a.wallet = '' AND ${isLiveItem(dialect, tables)}`;
  return selectEntries(dialect, tables, columns, where);
}
