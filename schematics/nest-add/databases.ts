import type { JsonObject } from '@angular-devkit/core';
import { declaredRange, type PackageJson } from '../utils/workspace';

/** A database that the ledger runs on. */
export interface Database {
  label: string;
  /** TypeORM's name for it. */
  type: string;
  driver: string;
  /** What `DATABASE_URL` looks like. SQLite takes a file instead. */
  exampleUrl?: string;
  /** What else the reader must know about that URL. */
  urlNote?: string;
}

export const SQLITE_FILE = 'cashflow.sqlite';

export const SQLITE: Database = {
  label: 'SQLite',
  type: 'better-sqlite3',
  driver: 'better-sqlite3',
};

const server = (label: string, type: string, driver: string, scheme: string): Database => ({
  label,
  type,
  driver,
  exampleUrl: `${scheme}://user:password@localhost/app`,
});

/** By the value of `--database`. */
const DATABASES: Record<string, Database> = {
  sqlite: SQLITE,
  postgres: server('PostgreSQL', 'postgres', 'pg', 'postgres'),
  mariadb: server('MariaDB', 'mariadb', 'mysql2', 'mysql'),
  mysql: {
    ...server('MySQL', 'mysql', 'mysql2', 'mysql'),
    urlNote:
      'To send a password, MySQL needs it to end with ?ssl={"rejectUnauthorized":true}, or on a network that you trust with ?allowPublicKeyRetrieval=true.',
  },
};

/** It has no default, so that without a terminal there is no answer. */
export const WHICH_DATABASE: JsonObject = {
  type: 'string',
  'x-prompt': {
    message: 'Which database will the ledger use?',
    type: 'list',
    items: Object.entries(DATABASES).map(([value, { label }]) => ({ value, label })),
  },
};

export function databaseNamed(given: string): Database {
  const found = Object.entries(DATABASES).find(([name, { label, type }]) =>
    [name, label.toLowerCase(), type].includes(given.toLowerCase()),
  );
  if (found) return found[1];
  throw new Error(`--database takes ${Object.keys(DATABASES).join(', ')}, not "${given}".`);
}

export function hasDriver(manifest: PackageJson): boolean {
  return Object.values(DATABASES).some(({ driver }) => declaredRange(manifest, driver));
}

/** The argument of `TypeOrmModule.forRoot`. */
export function typeOrmOptions({ type, driver, exampleUrl }: Database): string {
  const place = exampleUrl ? 'url: process.env.DATABASE_URL' : `database: '${SQLITE_FILE}'`;
  // TypeORM drops the parameters of a MySQL URL, which the driver reads from `uri`.
  const extra = driver === 'mysql2' ? ' extra: { uri: process.env.DATABASE_URL },' : '';
  return `{ type: '${type}', ${place},${extra} autoLoadEntities: true }`;
}
