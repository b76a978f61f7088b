import { CashflowConfigurationException } from '../errors';
import { show } from '../errors/show';
import type { Dialect } from './dialect';
import { raw, type Sql } from './sql';

export interface TableOptions {
  tablePrefix: string;
  creditsView: string;
  balancesView: string;
}

/** PostgreSQL cuts longer names short without saying so. */
const MAX_IDENTIFIER_BYTES = 63;

/** The names of our tables, with the host's `schema` and `entityPrefix` applied. */
export class Tables {
  readonly accounts: Sql;
  readonly entries: Sql;
  readonly units: Sql;
  readonly schemaVersion: Sql;
  readonly creditsView: Sql;
  readonly balancesView: Sql;

  constructor(
    private readonly dialect: Dialect,
    readonly options: TableOptions,
    readonly schema: string | undefined,
    readonly entityPrefix: string,
  ) {
    this.accounts = this.table('accounts');
    this.entries = this.table('entries');
    this.units = this.table('units');
    this.schemaVersion = this.table('schema');
    this.creditsView = this.qualify(entityPrefix + options.creditsView);
    this.balancesView = this.qualify(entityPrefix + options.balancesView);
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

  private qualify(name: string): Sql {
    return raw((this.schema ? `${this.dialect.quote(this.schema)}.` : '') + this.quote(name));
  }

  private quote(name: string): string {
    if (Buffer.byteLength(name) <= MAX_IDENTIFIER_BYTES) return this.dialect.quote(name);
    throw new CashflowConfigurationException(
      `The name ${show(name)} is longer than ${MAX_IDENTIFIER_BYTES} bytes. Shorten tablePrefix, tableName or TypeORM's entityPrefix.`,
    );
  }
}
