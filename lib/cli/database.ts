import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  DataSource,
  type DataSourceOptions,
  DriverPackageNotInstalledError,
  InstanceChecker,
} from 'typeorm';
import { unlessThrown } from '../errors/fallbacks';
import { messageOf } from '../errors/show';
import { engineTypeOf, urlFormatOf } from '../module/standalone';
import { EXIT, Failure, misuse } from './failure';
import type { Arguments } from './flags';
import { loadFile } from './load-file';

const SERVER_URL = /^([a-z]+):\/\/(?:([^/?#]*)@)?([^/?#]*)(.*)$/s;
const HOST_AND_PORT = /^(\[[^\]]*\]|[^:]*)(:\d*)?$/;
const SQLITE_URL = /^(?:sqlite3?|file):(?:\/\/)?(.+)$/;
/** A path has no colon except after a drive letter, so a URL without its scheme cannot match. */
const SQLITE_PATH = /^([a-z]:[\\/])?[^:=]+\.(sqlite3?|db3?)$/i;

/** @param source The flag or variable that held it. No message quotes the URL itself. */
export function optionsOfUrl(url: string, source: string): DataSourceOptions {
  const [, scheme = '', credentials = '', host = '', rest = ''] = SERVER_URL.exec(url) ?? [];
  const format = urlFormatOf(scheme);
  if (format) {
    const isDecodable = unlessThrown(() => decodeURIComponent(credentials)) !== undefined;
    // A driver would take part of an unencoded password for the host, and print it in its error.
    if (rest.includes('@') || !HOST_AND_PORT.test(host) || !isDecodable) {
      throw misuse(
        `${source} is not a valid URL. Write ${scheme}://user:password@host:port/database, and percent-encode any of @ / ? # % in the password.`,
      );
    }
    // Unset variables leave such a URL, and a driver would fill the gaps with its defaults.
    if (!format.namesDatabase(host, rest)) {
      throw misuse(`${source} names no database. Write ${scheme}://user:password@host/database.`);
    }
    return format.toOptions(url, scheme);
  }
  const file = url.startsWith('file:///') ? fileURLToPath(url) : SQLITE_URL.exec(url)?.[1];
  if (file || SQLITE_PATH.test(url)) return { type: 'better-sqlite3', database: file ?? url };
  throw misuse(
    `${source} must start with postgres://, postgresql://, mysql:// or mariadb://, or name a SQLite file as in sqlite:ledger.sqlite.`,
  );
}

const ADDRESS_OPTION = /^(url|host|socketPath|database|replication|extra)$/;

/** A data source that is exported under two names counts once. */
async function dataSourcesIn(exported: unknown): Promise<DataSource[]> {
  if (InstanceChecker.isDataSource(exported)) return [exported];
  const values = await Promise.all(Object.values(exported ?? {}) as unknown[]);
  return [...new Set(values.filter((it) => InstanceChecker.isDataSource(it)))];
}

export async function optionsOfFile(path: string, flag: string): Promise<DataSourceOptions> {
  const found = await loadFile(flag, path, dataSourcesIn);
  const options = found[0]?.options;
  if (!options || found.length > 1) {
    throw misuse(
      `${flag}: ${path} must export one TypeORM DataSource, and exports ${found.length}.`,
    );
  }
  // Without any of these, a driver would connect to its default server and database.
  if (!Object.entries(options).some(([name, value]) => ADDRESS_OPTION.test(name) && value)) {
    throw misuse(
      `${flag}: the data source in ${path} has no url, host or database. Set the variables that the file reads.`,
    );
  }
  return options;
}

/** The ledger's database, as the flags or the environment name it. */
export async function databaseOf(
  args: Arguments,
  env: NodeJS.ProcessEnv,
): Promise<DataSourceOptions> {
  const [path, schema] = [args.get('data-source'), args.get('schema')];
  if (path && (args.has('url') || schema)) {
    throw misuse('--data-source names the database and its schema. Leave out --url and --schema.');
  }
  if (path) return optionsOfFile(path, '--data-source');

  const url = args.get('url') ?? env.DATABASE_URL;
  if (!url) {
    throw misuse(
      'Name the database with --url, DATABASE_URL or --data-source, as in --url sqlite:cashflow.sqlite.',
    );
  }
  const options = optionsOfUrl(url, args.has('url') ? '--url' : 'DATABASE_URL');
  if (!schema) return options;
  if (engineTypeOf(options)?.supportsSchemas) return { ...options, schema } as DataSourceOptions;
  throw misuse('--schema is for PostgreSQL. Elsewhere the URL names the database.');
}

/** Options that would change the schema, log, or run the application's code. Entities stay, as they name owners. */
const SWITCHED_OFF = {
  synchronize: false,
  migrationsRun: false,
  dropSchema: false,
  installExtensions: false,
  migrations: [],
  subscribers: [],
  cache: false,
  logging: false,
  logger: undefined,
  maxQueryExecutionTime: undefined,
  debug: false,
  verbose: undefined,
};

const unavailable = (message: string): Failure =>
  new Failure(message, 'LEDGER_UNAVAILABLE', EXIT.failed);

export const fileOf = (options: DataSourceOptions): string | undefined =>
  engineTypeOf(options)?.isFile ? resolve(options.database as string) : undefined;

/** @param ifMissing The advice for a SQLite file that is not there. Without it, the file is made. */
export async function connect(options: DataSourceOptions, ifMissing?: string): Promise<DataSource> {
  const file = fileOf(options);
  // TypeORM makes the file's folders even with `fileMustExist`.
  if (file && ifMissing && !existsSync(file)) {
    throw unavailable(`There is no SQLite file ${file}. ${ifMissing}`);
  }
  try {
    return await new DataSource({ ...options, ...SWITCHED_OFF }).initialize();
  } catch (error) {
    const { driverPackage, urlFormat } = engineTypeOf(options) ?? {};
    if (error instanceof DriverPackageNotInstalledError && driverPackage)
      throw unavailable(`The database's driver is missing. Run: npm install ${driverPackage}`);
    const advice = urlFormat?.adviceOn(error as Error);
    throw unavailable(
      `The database could not be opened: ${messageOf(error)}${advice ? `\n${advice}` : ''}`,
    );
  }
}
