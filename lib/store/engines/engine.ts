import type { DataSource, DataSourceOptions } from 'typeorm';
import type { JournalWriter } from '../../journal/ports/journal-store';
import type { SqlDatabase } from '../connections/sql-database';
import type { SqlReader } from '../journal/sql-reader';
import type { SchemaEngine } from '../migrations/ddl';
import type { Dialect } from '../sql/dialect';
import type { Host } from './host';

/** What the boot finds out about a server: whether it is part of a cluster, and how to write there. */
export interface ServerProfile {
  readonly warnings?: readonly string[];
  /** More than one where another node can abort a migration, which is safe to repeat. */
  readonly migrationTries?: number;
  /** Set if the writer calls no routine, so that the user needs no privilege on one. */
  readonly skipsRoutines?: boolean;
  /** Set if one SELECT can lock the rows of any owners, and skip those that are taken. */
  readonly canSkipLocked?: boolean;
  /** Set if the driver cannot read times as the session writes them. It gives ISO 8601 text in UTC. */
  readonly timeAsText?: ((column: string) => string) | undefined;
  /** Replaces the engine's writer once the schema is current. */
  chooseWriter?(mayCreateRoutines: boolean): JournalWriter | Promise<JournalWriter>;
}

/** The store's pieces, opened on the host's data source. */
export interface Engine {
  readonly reader: SqlReader;
  readonly writer: JournalWriter;
  readonly schema: SchemaEngine;
  /** Close it after use. */
  readonly database: SqlDatabase;
  /** SQLite has no server, so it has neither this nor `inspectServer`. */
  readonly host?: Host;
  inspectServer?(): Promise<ServerProfile>;
  /** What `inspectServer` found, once the engine is prepared. */
  readonly server?: ServerProfile;
}

/** How the command line reads the URL of a database server. */
export interface UrlFormat {
  readonly schemes: readonly string[];
  /** @param rest All that follows the host and the port. */
  namesDatabase(host: string, rest: string): boolean;
  toOptions(url: string, scheme: string): DataSourceOptions;
  /** The parameters that do not reach the driver with these options, and so deserve a warning. */
  ignoredIn?(url: string, options: DataSourceOptions): string[];
  /** What to change in the URL after this failure to connect. */
  adviceOn(error: Error & { code?: string }): string | undefined;
}

/** `URL` would refuse some that the drivers take, such as one without a host. */
export const parametersOf = (url: string): URLSearchParams =>
  new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]);

/** A kind of database, with all that is known of it before there is a connection. */
export interface EngineType {
  /** The npm package that TypeORM loads for it. */
  readonly driverPackage: string;
  readonly dialect: Dialect;
  /** Whether TypeORM's `schema` option chooses where in the database the tables are. */
  readonly supportsSchemas: boolean;
  /** Whether the tables can be spread over a Citus cluster. */
  readonly supportsSharding: boolean;
  /** Whether TypeORM's `database` option is the path of a file. There is then no `urlFormat`. */
  readonly isFile: boolean;
  readonly urlFormat?: UrlFormat;
  open(dataSource: DataSource, reader: SqlReader, lockTimeoutMs: number): Engine;
}
