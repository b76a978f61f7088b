import { CashflowConfigurationException } from '../../errors';
import { show } from '../../errors/show';
import type { DbWork } from '../../journal/ports/journal-store';
import { formatUnits } from '../../money/decimal';
import type { SchemaEngine } from '../migrations/ddl';
import { IS_MOVEMENT, isLiveItem } from '../query/condition-sql';
import type { Dialect } from '../sql/dialect';
import { actorSql, effectiveMsSql } from '../sql/entry-data';
import { query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';

// The columns of these views are public. One can be added, but none changed or removed. A new one
// must go last, or PostgreSQL refuses to replace the view.

interface ViewDefinition {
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

const actorColumns = (dialect: Dialect): Columns => ({
  actor_type: actorSql(dialect, 'type'),
  actor_id: actorSql(dialect, 'id'),
});

function effectiveColumns(dialect: Dialect): Columns {
  const ms = effectiveMsSql(dialect);
  const time = dialect.views.timeOf(ms);
  return {
    effective_at_ms: ms,
    ...(dialect.views.needsTimeAsText && { effective_at_text: `CAST(${time} AS CHAR)` }),
    effective_at: time,
  };
}

/** The `availableAt` that an item was saved with, or the earlier time when it was made available. */
function availableAtMs(tables: Tables): string {
  const { needsOwnerInJoins, data } = tables.dialect;
  const savedMs = data.int('e.terms', [1]);
  const from = sql`${tables.entries} r ${tables.indexHint('target')}`;
  const ofOwner = needsOwnerInJoins ? 'AND r.owner_key = e.owner_key' : '';
  return `CASE WHEN e.terms IS NOT NULL THEN COALESCE((
    SELECT min(r.at_ms) FROM ${from.render(String)}
    WHERE r.target_id = e.transaction_id AND r.at_ms < ${savedMs} ${ofOwner}
  ), ${savedMs}) END`;
}

function inWholeUnits({ views }: Dialect, column: string): string {
  const byDecimals = Array.from({ length: 10 }, (_, decimals) => {
    const scale = views.supportsDecimals ? `* ${formatUnits(1n, decimals)}` : `/ 1e${decimals}`;
    return `WHEN ${decimals} THEN ${column} ${scale}`;
  });
  return `CASE e.decimals ${byDecimals.join(' ')} END`;
}

const withSharedColumns = (dialect: Dialect, own: Columns): Columns => ({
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

function creditsView(tables: Tables): ViewDefinition {
  const { dialect } = tables;
  const columns = withSharedColumns(dialect, {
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
  return viewOfEntries(
    tables,
    { ...columns, ...links, ...actorColumns(dialect) },
    sql`a.wallet <> '' AND ${IS_MOVEMENT}`,
  );
}

function balancesView(tables: Tables): ViewDefinition {
  const { dialect } = tables;
  const rate = dialect.views.supportsDecimals ? 'DECIMAL(65, 12)' : dialect.doubleType;
  const columns = withSharedColumns(dialect, {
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
  const later = {
    ...actorColumns(dialect),
    description: 'e.description',
    ...effectiveColumns(dialect),
  };
  const isShown = sql`a.wallet = '' AND ${isLiveItem(tables)}`;
  return viewOfEntries(tables, { ...columns, ...pending, ...later }, isShown);
}

interface View extends ViewDefinition {
  /** This is also the key of the module option that names the view. */
  readonly shows: 'credits' | 'balances';
  readonly name: string;
}

/** A view that is there, but not as this release would make it. */
export interface FaultyView {
  readonly name: string;
  /** True if the view still works, and only lacks a column that this release has added. */
  readonly works: boolean;
}

/**
 * Keeps the two views under the names that the options give. A view under an earlier name stays,
 * since reports or instances that have not been restarted may still read it.
 */
export class Views {
  private readonly register: Sql;
  private readonly wanted: readonly View[];

  constructor(
    private readonly engine: SchemaEngine,
    private readonly tables: Tables,
  ) {
    const { entityPrefix, options } = tables;
    this.register = tables.table('views');
    this.wanted = [
      { shows: 'credits', name: entityPrefix + options.creditsView, ...creditsView(tables) },
      { shows: 'balances', name: entityPrefix + options.balancesView, ...balancesView(tables) },
    ];
  }

  *exist(): DbWork<boolean> {
    const made = yield* this.registered();
    for (const { name, shows } of this.wanted) {
      if (made.get(name) !== shows || !(yield* this.engine.exists(name))) return false;
    }
    return true;
  }

  /** A name is recorded before its view is made, so that a run that stops halfway can be repeated. */
  *create(): DbWork<void> {
    const made = yield* this.registered();
    for (const { name, shows, select } of this.wanted) {
      const exists = yield* this.engine.exists(name);
      if (exists && made.get(name) === shows) continue;
      if (exists && !made.has(name)) {
        throw new CashflowConfigurationException(
          `The database already has a table or view ${show(name)} that is not the ledger's. Set ${shows}.tableName to a name that is free.`,
        );
      }
      if (made.has(name)) yield* this.remove(name);
      yield* query(sql`INSERT INTO ${this.register} (name, shows) VALUES (${name}, ${shows})`);
      const options = raw(this.engine.viewOptions ?? '');
      yield* query(sql`CREATE ${options} VIEW ${this.tables.qualify(name)} AS ${select}`);
    }
  }

  /** Extra columns are accepted, so that two releases running side by side do not undo each other. */
  *faulty(): DbWork<FaultyView[]> {
    const faulty: FaultyView[] = [];
    for (const { name, columns } of this.wanted) {
      const found = yield* this.engine.columnsOfView(name);
      if (!found) faulty.push({ name, works: false });
      else if (columns.some((column) => !found.includes(column)))
        faulty.push({ name, works: true });
    }
    return faulty;
  }

  /** Call it only after `exist()`, which proves that the views are ours. */
  *replace(isChosen: (name: string) => boolean): DbWork<void> {
    for (const { name, select } of this.wanted) {
      if (isChosen(name)) yield* this.engine.replaceView(this.tables.qualify(name), select);
    }
  }

  /** Drops the views under every name that they have had. */
  *drop(): DbWork<void> {
    if (!(yield* this.engine.exists(this.tables.nameOf('views')))) return;
    for (const name of (yield* this.registered()).keys()) yield* this.remove(name);
  }

  private *remove(name: string): DbWork<void> {
    yield* query(sql`DROP VIEW IF EXISTS ${this.tables.qualify(name)}`);
    yield* query(sql`DELETE FROM ${this.register} WHERE name = ${name}`);
  }

  private *registered(): DbWork<Map<string, string>> {
    const rows = yield* query<Record<'name' | 'shows', string>>(
      sql`SELECT ${raw(this.tables.dialect.asText('name', 'name'))} AS name, shows FROM ${this.register}`,
    );
    return new Map(rows.map(({ name, shows }) => [name, shows]));
  }
}
