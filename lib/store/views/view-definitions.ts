import { formatUnits } from '../../money/decimal';
import type { Dialect } from '../sql/dialect';
import { IS_MOVEMENT, isLiveItem } from '../query/live-items';
import { raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

// The columns of these views are public. One can be added, but none changed or removed. A new
// one goes last, as PostgreSQL replaces a view on no other terms.

export interface ViewDefinition {
  readonly columns: readonly string[];
  readonly select: Sql;
}

/** The expression of each column, by its name. */
type Columns = Record<string, string>;

function timeColumns({ views }: Dialect): Columns {
  const time = views.timeOf('e.at_ms');
  return {
    created_at: time,
    ...(views.needsTimeAsText && { created_at_text: `CAST(${time} AS CHAR)` }),
  };
}

/** The `availableAt` that an item was saved with, or the earlier time when it was made available. */
function availableAtMs(tables: Tables): string {
  const { needsOwnerInJoins, views } = tables.dialect;
  const from = sql`${tables.entries} r ${tables.sparseIndexHint('target')}`;
  const ofOwner = needsOwnerInJoins ? 'AND r.owner_key = e.owner_key' : '';
  return `CASE WHEN e.terms IS NOT NULL THEN COALESCE((
    SELECT min(r.at_ms) FROM ${from.render(String)}
    WHERE r.target_id = e.transaction_id AND r.at_ms < ${views.availableAtMs} ${ofOwner}
  ), ${views.availableAtMs}) END`;
}

function inWholeUnits({ views }: Dialect, column: string): string {
  const byDecimals = Array.from({ length: 10 }, (_, decimals) => {
    const scale = views.supportsDecimals ? `* ${formatUnits(1n, decimals)}` : `/ 1e${decimals}`;
    return `WHEN ${decimals} THEN ${column} ${scale}`;
  });
  return `CASE e.decimals ${byDecimals.join(' ')} END`;
}

const amidSharedColumns = (dialect: Dialect, own: Columns): Columns => ({
  id: 'e.id',
  owner_type: 'a.owner_type',
  owner_id: 'a.owner_id',
  ...own,
  metadata: 'e.metadata',
  ...timeColumns(dialect),
  created_at_ms: 'e.at_ms',
  seq: 'e.seq',
});

function viewOfEntries(tables: Tables, columns: Columns, where: Sql): ViewDefinition {
  const list = Object.entries(columns).map(([name, expression]) => `${expression} AS ${name}`);
  return {
    columns: Object.keys(columns),
    select: sql`SELECT ${raw(list.join(', '))} FROM ${tables.entries} e
      JOIN ${tables.accounts} a ON a.owner_key = e.owner_key AND a.wallet = e.wallet
      WHERE ${where}`,
  };
}

export function creditsView(tables: Tables): ViewDefinition {
  const { dialect } = tables;
  const columns = amidSharedColumns(dialect, {
    wallet: 'e.wallet',
    transaction_id: 'e.transaction_id',
    type: 'e.direction',
    kind: 'e.kind',
    amount: inWholeUnits(dialect, 'e.amount'),
    running_balance: inWholeUnits(dialect, 'e.balance'),
    amount_minor: 'e.amount',
    running_balance_minor: 'e.balance',
    decimals: 'e.decimals',
    description: 'e.description',
  });
  const links = {
    target_id: 'e.target_id',
    counterparty_type: 'e.counter_type',
    counterparty_id: 'CASE WHEN e.counter_type IS NOT NULL THEN e.counter_id END',
  };
  return viewOfEntries(tables, { ...columns, ...links }, sql`a.wallet <> '' AND ${IS_MOVEMENT}`);
}

export function balancesView(tables: Tables): ViewDefinition {
  const { dialect } = tables;
  const rate = dialect.views.supportsDecimals ? 'DECIMAL(65, 12)' : dialect.doubleType;
  const columns = amidSharedColumns(dialect, {
    batch_id: 'e.transaction_id',
    reference_type: 'e.reference_type',
    reference_id: 'e.reference_id',
    item_key: 'e.item_key',
    direction: 'e.direction',
    amount: 'e.item_amount',
    currency: 'e.item_currency',
    decimals: 'e.item_decimals',
    exchange_rate: `CAST(e.exchange_rate AS ${rate})`,
    converted_amount: 'e.amount',
    balance_currency: 'e.currency',
    balance_decimals: 'e.decimals',
    counter_account_type: 'e.counter_type',
    counter_account: 'e.counter_id',
  });
  const atMs = availableAtMs(tables);
  const pending = { available_at: dialect.views.timeOf(atMs), available_at_ms: atMs };
  const isShown = sql`a.wallet = '' AND ${isLiveItem(tables)}`;
  return viewOfEntries(tables, { ...columns, ...pending }, isShown);
}
