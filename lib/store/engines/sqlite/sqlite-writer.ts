import type { Account } from '../../../journal/model/account';
import type { Head } from '../../../journal/model/head';
import type { CallerTransaction, DbWork } from '../../../journal/ports/journal-store';
import { query, type Sql, sql } from '../../sql/sql';
import { SqlWriter } from '../../journal/sql-writer';
import type { Tables } from '../../sql/tables';

/** A write that changes nothing still takes the database's one write lock. */
export const takeWriteLock = (tables: Tables): Sql => sql`DELETE FROM ${tables.units} WHERE 0`;

/** The write lock covers every account, so no row has to exist for it. */
export class SqliteWriter extends SqlWriter {
  *lock(accounts: readonly Account[], _waitMs: number, within?: CallerTransaction): DbWork<Head[]> {
    if (within) yield* query(takeWriteLock(this.tables));
    return yield* this.lockFree(accounts);
  }

  *lockFree(accounts: readonly Account[]): DbWork<Head[]> {
    const heads: Head[] = [];
    for (const account of accounts) heads.push(...(yield* this.reader.heads([account])));
    return heads;
  }
}
