import { Logger } from '@nestjs/common';
import { CashflowMigration } from 'nestjs-cashflow';
import { randomBytes } from 'node:crypto';
import { DataSource, type DataSourceOptions } from 'typeorm';
import type { Engine, TestDatabase } from '../support/engines';

export const freshName = () => `cashflow_${randomBytes(6).toString('hex')}`;

export async function withDataSource<T>(options: object, work: (it: DataSource) => Promise<T>) {
  const dataSource = await new DataSource(options as DataSourceOptions).initialize();
  return work(dataSource).finally(() => dataSource.destroy());
}

/** Returns the rows of the last statement. */
export function runSql({ options }: Pick<TestDatabase, 'options'>, ...statements: string[]) {
  return withDataSource(options, async (dataSource) => {
    let rows: Record<string, unknown>[] = [];
    for (const statement of statements) rows = await dataSource.query(statement);
    return rows;
  });
}

/** Runs a `CashflowMigration` that the host has not recorded yet. */
export function migrate({ options }: TestDatabase, inTransaction = true) {
  const migration = new (class extends CashflowMigration {})();
  return withDataSource(options, async (dataSource) => {
    if (inTransaction) return dataSource.transaction((it) => migration.up(it.queryRunner!));
    const runner = dataSource.createQueryRunner();
    await migration.up(runner).finally(() => runner.release());
  });
}

export function withUrl(database: TestDatabase, change: (url: URL) => void): TestDatabase {
  const url = new URL((database.options as { url: string }).url);
  change(url);
  return { ...database, options: { ...database.options, url: url.href } as DataSourceOptions };
}

/** An empty database for each test, and users of the server who go when the test ends. */
export function useDatabase(engine: Engine) {
  const isPostgres = engine.dialect === 'postgres';
  const users = new Set<string>();
  const suite = {
    database: {} as TestDatabase,
    warnings: [] as string[],
    /** The schema on PostgreSQL, the database on MariaDB and MySQL. */
    get home() {
      const { schema, url } = suite.database.options as { schema?: string; url: string };
      return schema ?? new URL(url).pathname.slice(1);
    },
    sql: (...statements: string[]) => runSql(suite.database, ...statements),

    /** Each grant is what stands between GRANT and TO. */
    async newUser(...grants: string[]) {
      const [name, password] = [freshName(), freshName()];
      const secret = `${isPostgres ? 'PASSWORD' : 'IDENTIFIED BY'} '${password}'`;
      await suite.sql(`CREATE USER ${name} ${secret}`);
      users.add(name);
      await suite.sql(...grants.map((grant) => `GRANT ${grant} TO ${name}`));
      const database = withUrl(suite.database, (url) => {
        [url.username, url.password] = [name, password];
      });
      // Without TLS, MySQL needs this for a password. This one is worth nothing after the test.
      if (engine.name === 'mysql') {
        Object.assign(database.options, { extra: { allowPublicKeyRetrieval: true } });
      }
      return { name, database };
    },

    async dropUser(name: string) {
      await suite.sql(
        ...(isPostgres ? [`DROP OWNED BY ${name} CASCADE`] : []),
        `DROP USER ${name}`,
      );
      users.delete(name);
    },
  };
  beforeEach(async () => {
    suite.database = await engine.createDatabase();
    suite.warnings = [];
    jest.spyOn(Logger.prototype, 'warn').mockImplementation((it) => void suite.warnings.push(it));
  });
  afterEach(async () => {
    jest.restoreAllMocks();
    for (const name of users) await suite.dropUser(name);
    await suite.database.drop();
  });
  return suite;
}
