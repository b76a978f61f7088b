import { type DataSource, type DataSourceOptions, InstanceChecker } from 'typeorm';
import { engineTypeOf } from '../../store/engines/engine-types';
import { misuse } from '../failure';
import type { Arguments } from '../flags';
import { loadFile } from './load-file';
import { optionsOfUrl } from './url';

const PLACES = /^(url|host|socketPath|database|replication|extra)$/;

/** One that is exported under two names counts once. */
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
  // A driver would try a server and a database of its own choice.
  if (!Object.entries(options).some(([name, value]) => PLACES.test(name) && value)) {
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
