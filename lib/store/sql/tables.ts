import { CashflowConfigurationException } from '../../errors';
import { show } from '../../errors/show';
import type { Dialect } from './dialect';
import { raw, type Sql } from './sql';

export interface TableOptions {
  tablePrefix: string;
  creditsView: string;
  balancesView: string;
}

/** The indexes of the entries that every ledger has, so that a statement may name them. */
export type ForcedIndex = 'id' | 'transaction' | 'target' | 'reference' | 'request' | 'currency';

/** PostgreSQL silently cuts longer names short. */
const MAX_IDENTIFIER_BYTES = 63;

/** The names of the ledger's tables, without their prefix. */
export const OWN_TABLES = [
  'schema',
  'views',
  'outbox',
  'entries',
  'accounts',
  'units',
  'unit_claims',
  'account_checkpoints',
  'outbox_bundles',
];

/** The names of our tables, with the host's `schema` and `entityPrefix` applied. */
export class Tables {
  readonly accounts: Sql;
  readonly entries: Sql;
  readonly units: Sql;
  readonly unitClaims: Sql;
  readonly checkpoints: Sql;
  readonly bundles: Sql;
  readonly schemaVersion: Sql;

  constructor(
    readonly dialect: Dialect,
    readonly options: TableOptions,
    readonly schema: string | undefined,
    readonly entityPrefix: string,
  ) {
    this.accounts = this.table('accounts');
    this.entries = this.table('entries');
    this.units = this.table('units');
    this.unitClaims = this.table('unit_claims');
    this.checkpoints = this.table('account_checkpoints');
    this.bundles = this.table('outbox_bundles');
    this.schemaVersion = this.table('schema');
    this.checkViewNames();
  }

  inSchema(schema: string | undefined): Tables {
    return new Tables(this.dialect, this.options, schema, this.entityPrefix);
  }

  /** The unquoted name of one of our tables or indexes. */
  nameOf(suffix: string): string {
    return this.entityPrefix + this.options.tablePrefix + suffix;
  }

  table(suffix: string): Sql {
    return this.qualify(this.nameOf(suffix));
  }

  index(suffix: string): Sql {
    return raw(this.quote(this.nameOf(suffix)));
  }

  /**
   * Follows the entries table to keep a statement on one index. Where a column is mostly null, MySQL
   * counts the nulls as one value, and would scan for a subquery or a list of 200 values.
   */
  indexHint(index: ForcedIndex): Sql {
    return this.forceIndex(`entries_${index}`);
  }

  /** The same for any index of any table. It is empty on an engine that takes no such hint. */
  forceIndex(suffix: string): Sql {
    return this.dialect.forceIndex?.(this.index(suffix)) ?? raw('');
  }

  /** Takes a name that already has `entityPrefix`. */
  qualify(name: string): Sql {
    return raw((this.schema ? `${this.dialect.quote(this.schema)}.` : '') + this.quote(name));
  }

  /** Letter case is ignored, as SQLite and some MariaDB servers ignore it. */
  private checkViewNames(): void {
    const { tablePrefix, creditsView, balancesView } = this.options;
    const taken = OWN_TABLES.map((suffix) => (tablePrefix + suffix).toLowerCase());
    for (const [option, name] of Object.entries({ credits: creditsView, balances: balancesView })) {
      this.quote(this.entityPrefix + name);
      if (taken.includes(name.toLowerCase())) {
        throw new CashflowConfigurationException(
          `The ledger already uses the name ${show(name)} for another table or view. Set ${option}.tableName to a name of its own.`,
        );
      }
      taken.push(name.toLowerCase());
    }
  }

  private quote(name: string): string {
    if (Buffer.byteLength(name) <= MAX_IDENTIFIER_BYTES) return this.dialect.quote(name);
    throw new CashflowConfigurationException(
      `The name ${show(name)} is longer than ${MAX_IDENTIFIER_BYTES} bytes. Shorten tablePrefix, tableName or TypeORM's entityPrefix.`,
    );
  }
}
