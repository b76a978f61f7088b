import { CashflowConfigurationException } from '../../errors';
import type { DbWork } from '../../journal/ports/journal-store';
import { findsRow, query, sql } from '../sql/sql';
import { OWN_TABLES, type Tables } from '../sql/tables';
import { type FaultyView, Views } from '../views/views';
import { createJournal } from './001-journal';
import { addBundlesAndCheckpoints } from './002-bundles-and-checkpoints';
import { addActorsAndBooks } from './003-actors-and-books';
import { createTable, type Ddl, type SchemaEngine } from './ddl';
import { indexForSearchIfQuick } from './indexes';

/** The version of the stored format is the number of these migrations that have run. */
const MIGRATIONS: readonly ((ddl: Ddl, tables: Tables) => DbWork<void>)[] = [
  createJournal,
  addBundlesAndCheckpoints,
  addActorsAndBooks,
];

/** Owns the tables and their version, apart from the host's migrations and `synchronize`. */
export class Migrator {
  private readonly views: Views;

  constructor(
    private readonly engine: SchemaEngine,
    private readonly tables: Tables,
  ) {
    this.views = new Views(engine, tables);
  }

  /** Throws if the stored format is newer than this code. */
  isCurrent(): DbWork<boolean> {
    return this.besideEntries(this.isComplete());
  }

  /** Whether a migration would still improve a schema that is current. */
  wantsUpkeep(): DbWork<boolean> {
    return this.besideEntries(this.isUntidy());
  }

  /** The views that need repair. The schema must be current. */
  faultyViews(): DbWork<FaultyView[]> {
    return this.besideEntries(this.views.faulty());
  }

  /** Leaves the view alone if another instance has repaired it meanwhile. */
  repairView(name: string): DbWork<void> {
    return this.engine.exclusively(this.replaceFaultyViews(name));
  }

  migrate(): DbWork<void> {
    return this.engine.exclusively(this.runPending());
  }

  /** Removes the views and tables, unless they hold an entry. */
  dropIfEmpty(): DbWork<void> {
    return this.engine.exclusively(this.dropAll());
  }

  private besideEntries<Result>(work: DbWork<Result>): DbWork<Result> {
    return this.engine.besideEntries?.(work) ?? work;
  }

  private *isComplete(): DbWork<boolean> {
    if ((yield* this.version()) < MIGRATIONS.length) return false;
    return yield* this.views.exist();
  }

  private *isUntidy(): DbWork<boolean> {
    const { access, routines } = this.engine;
    if (routines?.exist && !(yield* routines.exist())) return true;
    return access ? yield* access.hasInherited() : false;
  }

  private *replaceFaultyViews(only?: string): DbWork<void> {
    const faulty = (yield* this.views.faulty()).map(({ name }) => name);
    yield* this.views.replace((name) => faulty.includes(name) && name === (only ?? name));
  }

  private *dropAll(): DbWork<void> {
    const { tables } = this;
    if ((yield* this.version()) === 0) return;
    if (yield* findsRow(sql`SELECT 1 AS found FROM ${tables.entries} LIMIT 1`)) {
      throw new CashflowConfigurationException(
        "The ledger has entries, and reverting this migration would destroy them. If that is meant, drop the ledger's views and tables by hand.",
      );
    }
    if (this.engine.routines) yield* this.engine.routines.drop();
    yield* this.views.drop();
    for (const suffix of OWN_TABLES)
      yield* query(sql`DROP TABLE IF EXISTS ${tables.table(suffix)}`);
  }

  private *runPending(): DbWork<void> {
    const { tables } = this;
    const done = yield* this.version();
    const ddl = typeof this.engine.ddl === 'function' ? yield* this.engine.ddl() : this.engine.ddl;
    yield* createTable(ddl, tables, 'schema', {
      columns: { version: 'smallint' },
      primaryKey: 'version',
    });
    for (const migration of MIGRATIONS.slice(done)) yield* migration(ddl, tables);
    yield* indexForSearchIfQuick(tables);
    yield* this.views.create();
    // A new format can change what a view reads without changing its columns.
    const isUpgrade = done > 0 && done < MIGRATIONS.length;
    if (isUpgrade && this.engine.placeNewTables) yield* this.engine.placeNewTables();
    yield* isUpgrade ? this.views.replace(() => true) : this.replaceFaultyViews();
    if (this.engine.routines) yield* this.engine.routines.create();
    if (this.engine.access) yield* this.engine.access.revokeInherited();
    // The version comes last. On MariaDB and MySQL each statement commits, so a migration that is
    // killed halfway must run again.
    for (let version = done + 1; version <= MIGRATIONS.length; version += 1) {
      yield* query(sql`INSERT INTO ${tables.schemaVersion} (version) VALUES (${version})`);
    }
  }

  private *version(): DbWork<number> {
    if (!(yield* this.engine.exists(this.tables.nameOf('schema')))) return 0;
    if (this.engine.access) yield* this.engine.access.checkVisible();
    const [row] = yield* query(
      sql`SELECT max(version) AS version FROM ${this.tables.schemaVersion}`,
    );
    const version = Number(row?.version ?? 0);
    if (version <= MIGRATIONS.length) return version;
    throw new CashflowConfigurationException(
      `The ledger's schema is version ${version}, newer than the ${MIGRATIONS.length} that this release knows. Upgrade nestjs-cashflow.`,
    );
  }
}

/**
 * `emptyTables` keeps these, which describe the ledger and hold no money. Other processes remember
 * which units are recorded, and would not record one again.
 */
const KEPT = ['schema', 'views', 'units', 'unit_claims'];

/** Deletes rows and drops nothing, so metadata indexes, shards and grants stay. */
export function* emptyTables(tables: Tables): DbWork<void> {
  for (const suffix of OWN_TABLES) {
    if (!KEPT.includes(suffix)) yield* query(sql`DELETE FROM ${tables.table(suffix)}`);
  }
}
