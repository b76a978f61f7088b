import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { DataSource, type DataSourceOptions, DriverPackageNotInstalledError } from 'typeorm';
import { messageOf } from '../../errors/show';
import { engineTypeOf } from '../../store/engines/engine-types';
import { EXIT, Failure } from '../failure';

/** Whatever would change the schema, log, or run the application's code. Its entities name owners. */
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
    const driver = engineTypeOf(options)?.driverPackage;
    throw unavailable(
      error instanceof DriverPackageNotInstalledError && driver
        ? `The database's driver is missing. Run: npm install ${driver}`
        : `The database could not be opened: ${messageOf(error)}`,
    );
  }
}
