import type { DataSource } from 'typeorm';
import { tableOf } from './app';

/** The size of the accounts and entries tables with all their indexes, dead rows and free space. */
export async function storedBytes(dataSource: DataSource): Promise<number> {
  const [accounts, entries] = ['accounts', 'entries'].map((name) =>
    tableOf(dataSource, `cashflow_${name}`),
  );
  const names = `('${accounts}', '${entries}')`;
  const type = dataSource.options.type === 'mysql' ? 'mariadb' : dataSource.options.type;
  if (type === 'mariadb') await dataSource.query(`ANALYZE TABLE ${accounts}, ${entries}`);

  const statement = {
    postgres: `SELECT pg_total_relation_size('${accounts}') + pg_total_relation_size('${entries}') AS bytes`,
    mariadb: `SELECT sum(data_length + index_length) AS bytes FROM information_schema.tables
      WHERE table_schema = database() AND table_name IN ${names}`,
    'better-sqlite3': `SELECT sum(pgsize) AS bytes FROM dbstat JOIN sqlite_master USING (name) WHERE tbl_name IN ${names}`,
  }[type as 'postgres' | 'mariadb' | 'better-sqlite3'];
  const [row] = await dataSource.query<{ bytes: string | number }[]>(statement);
  return Number(row?.bytes);
}
