import { CashflowConfigurationException } from '../../errors';
import { show } from '../../errors/show';
import type { DbWork } from '../../journal/ports/journal-store';
import type { SchemaEngine } from '../migrations/ddl';
import { query, raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import { balancesView, creditsView, type ViewDefinition } from './view-definitions';

interface View extends ViewDefinition {
  /** Also the option that names it. */
  readonly shows: 'credits' | 'balances';
  readonly name: string;
}

/** A view that is there, but not as this release would make it. */
export interface FaultyView {
  readonly name: string;
  /** If so, it only lacks a column that this release has added. */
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
    const made = yield* this.made();
    for (const { name, shows } of this.wanted) {
      if (made.get(name) !== shows || !(yield* this.engine.exists(name))) return false;
    }
    return true;
  }

  /** A name is recorded before its view is made, so that a run that stops halfway can be repeated. */
  *create(): DbWork<void> {
    const made = yield* this.made();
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

  /** More columns are no fault, so two releases that run side by side do not undo each other. */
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

  /** Only once they `exist()`, which proves that they are ours. */
  *replace(isChosen: (name: string) => boolean): DbWork<void> {
    for (const { name, select } of this.wanted) {
      if (isChosen(name)) yield* this.engine.replaceView(this.tables.qualify(name), select);
    }
  }

  /** Under every name that they have had. */
  *drop(): DbWork<void> {
    if (!(yield* this.engine.exists(this.tables.nameOf('views')))) return;
    for (const name of (yield* this.made()).keys()) yield* this.remove(name);
  }

  private *remove(name: string): DbWork<void> {
    yield* query(sql`DROP VIEW IF EXISTS ${this.tables.qualify(name)}`);
    yield* query(sql`DELETE FROM ${this.register} WHERE name = ${name}`);
  }

  private *made(): DbWork<Map<string, string>> {
    const rows = yield* query<Record<'name' | 'shows', string>>(
      sql`SELECT ${raw(this.tables.dialect.asText('name', 'name'))} AS name, shows FROM ${this.register}`,
    );
    return new Map(rows.map(({ name, shows }) => [name, shows]));
  }
}
