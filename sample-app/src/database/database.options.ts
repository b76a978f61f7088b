import { join } from 'node:path';
import type { DataSourceOptions } from 'typeorm';

const DEFAULT_FILE = join(__dirname, '..', '..', 'demo.sqlite');

function sqlite(database: string): DataSourceOptions {
  return { type: 'better-sqlite3', database, enableWAL: true };
}

/** Reads `DATABASE_URL`. Without one, the data lives in sample-app/demo.sqlite. */
export function databaseOptions(url: string | undefined): DataSourceOptions {
  if (!url) return sqlite(DEFAULT_FILE);
  if (/^postgres(ql)?:\/\//.test(url)) return { type: 'postgres', url };
  // TypeORM drops the parameters of a MySQL URL, which the driver reads from `uri`.
  if (url.startsWith('mariadb://')) return { type: 'mariadb', url, extra: { uri: url } };
  if (url.startsWith('mysql://')) return { type: 'mysql', url, extra: { uri: url } };
  const file = /^sqlite:(?:\/\/)?(.+)/.exec(url)?.[1];
  if (file) return sqlite(file);
  // The URL may hold a password, so the message leaves it out.
  throw new Error(
    'DATABASE_URL must start with postgres://, mariadb:// or mysql://, or be sqlite:<file>.',
  );
}
