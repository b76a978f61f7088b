import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataSource, type DataSourceOptions } from 'typeorm';

/** An empty database that belongs to one test. `options` can be sent to a process as JSON. */
export interface TestDatabase {
  options: DataSourceOptions;
  drop(): Promise<void>;
}

export interface Engine {
  name: 'sqlite' | 'postgres' | 'mariadb' | 'mysql' | 'citus';
  dialect: 'sqlite' | 'postgres' | 'mysql';
  createDatabase(): Promise<TestDatabase>;
}

const freshName = () => `cashflow_test_${randomBytes(6).toString('hex')}`;

async function runOnce(options: DataSourceOptions, statement: string) {
  const dataSource = await new DataSource(options).initialize();
  try {
    await dataSource.query(statement);
  } finally {
    await dataSource.destroy();
  }
}

export const sqlite: Engine = {
  name: 'sqlite',
  dialect: 'sqlite',
  async createDatabase() {
    const folder = await mkdtemp(join(tmpdir(), 'cashflow-test-'));
    return {
      options: { type: 'better-sqlite3', database: join(folder, 'test.sqlite'), enableWAL: true },
      drop: () => rm(folder, { recursive: true, force: true }),
    };
  },
};

export function postgres(url: string, name: Engine['name'] = 'postgres'): Engine {
  const server = { type: 'postgres', url, installExtensions: false } as const;
  return {
    name,
    dialect: 'postgres',
    async createDatabase() {
      const schema = freshName();
      await runOnce(server, `CREATE SCHEMA ${schema}`);
      return {
        options: { ...server, schema, uuidExtension: 'pgcrypto' },
        drop: () => runOnce(server, `DROP SCHEMA ${schema} CASCADE`),
      };
    },
  };
}

function mysqlFamily(type: 'mariadb' | 'mysql', url: string): Engine {
  const server = { type, url };
  return {
    name: type,
    dialect: 'mysql',
    async createDatabase() {
      const database = freshName();
      await runOnce(server, `CREATE DATABASE ${database} CHARACTER SET utf8mb4`);
      const own = new URL(url);
      own.pathname = `/${database}`;
      return {
        options: { ...server, url: own.href },
        drop: () => runOnce(server, `DROP DATABASE ${database}`),
      };
    },
  };
}

export const mariadb = (url: string) => mysqlFamily('mariadb', url);
export const mysql = (url: string) => mysqlFamily('mysql', url);

const {
  CASHFLOW_TEST_POSTGRES_URL,
  CASHFLOW_TEST_MARIADB_URL,
  CASHFLOW_TEST_MYSQL_URL,
  CASHFLOW_TEST_CITUS_URL,
  CASHFLOW_TEST_ENGINES,
} = process.env;

const available: Engine[] = [
  sqlite,
  ...(CASHFLOW_TEST_POSTGRES_URL ? [postgres(CASHFLOW_TEST_POSTGRES_URL)] : []),
  ...(CASHFLOW_TEST_MARIADB_URL ? [mariadb(CASHFLOW_TEST_MARIADB_URL)] : []),
  ...(CASHFLOW_TEST_MYSQL_URL ? [mysql(CASHFLOW_TEST_MYSQL_URL)] : []),
  ...(CASHFLOW_TEST_CITUS_URL ? [postgres(CASHFLOW_TEST_CITUS_URL, 'citus')] : []),
];

const wanted = CASHFLOW_TEST_ENGINES ? CASHFLOW_TEST_ENGINES.split(',') : undefined;
const missing = wanted?.find((name) => !available.some((engine) => engine.name === name));
if (missing !== undefined)
  throw new Error(`CASHFLOW_TEST_ENGINES names "${missing}", which has no URL.`);

/** Use as `describe.each(engines)('… on $name', (engine) => …)`. */
export const engines = available.filter(({ name }) => wanted?.includes(name) ?? true);

/**
 * SQLite and the first server, for specs whose subject is the same on every engine, such as
 * rules and routes. Specs of queries, locks and stored data use `engines`.
 */
export const twoEngines = engines.slice(0, 2);
