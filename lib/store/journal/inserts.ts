import type { Head } from '../../journal/model/head';
import type { Changes } from '../../journal/ports/journal-store';
import { BUNDLE_COLUMNS } from '../outbox/bundle-rows';
import { type Column, insertInto, statementsOf } from '../sql/columns';
import { raw, type Sql, sql } from '../sql/sql';
import type { Tables } from '../sql/tables';
import {
  CHECKPOINT_COLUMNS,
  CHECKPOINT_STATE,
  sizeOfCheckpoint,
  withNewCheckpoint,
} from './checkpoints';
import { ENTRY_COLUMNS, sizeOfEntry } from './entry-rows';
import { ACCOUNT_COLUMNS, sizeOfHead, STATE_COLUMNS } from './head-rows';

/** Follows an INSERT of heads, to overwrite these columns of the rows that exist. */
export const overwriting = ({ dialect }: Tables, columns: readonly Column<Head>[]): Sql =>
  raw(dialect.onAccountConflict(columns.map(([name]) => name)));

/**
 * The statements that store changes.
 * @param isUnlocked Picks the heads whose row must not exist yet, as no lock keeps it from others.
 */
export function* insertsOf(
  tables: Tables,
  { after, entries, bundle }: Changes,
  isUnlocked: (head: Head) => boolean = () => false,
): Generator<Sql> {
  const { rowsPerStatement: maxRows } = tables.dialect;
  for (const chunk of statementsOf(after.filter(isUnlocked), maxRows, sizeOfHead)) {
    yield insertInto(tables.accounts, ACCOUNT_COLUMNS, chunk);
  }
  for (const chunk of statementsOf(
    after.filter((head) => !isUnlocked(head)),
    maxRows,
    sizeOfHead,
  )) {
    yield sql`${insertInto(tables.accounts, ACCOUNT_COLUMNS, chunk)} ${overwriting(tables, STATE_COLUMNS)}`;
  }
  for (const chunk of statementsOf(entries, maxRows, sizeOfEntry)) {
    yield insertInto(tables.entries, ENTRY_COLUMNS, chunk);
  }
  for (const chunk of statementsOf(withNewCheckpoint(after), maxRows, sizeOfCheckpoint)) {
    yield sql`${insertInto(tables.checkpoints, CHECKPOINT_COLUMNS, chunk)} ${overwriting(tables, CHECKPOINT_STATE)}`;
  }
  if (bundle) yield insertInto(tables.bundles, BUNDLE_COLUMNS, [bundle]);
}
