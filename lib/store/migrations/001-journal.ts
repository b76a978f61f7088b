import type { Steps } from '../../journal/journal-store';
import type { Tables } from '../tables';
import { createTable, type Ddl } from './ddl';

/** Format 1. A released migration is never edited. */
export function* createJournal(ddl: Ddl, tables: Tables): Steps<void> {
  yield* createTable(ddl, tables, 'units', {
    columns: { id: 'uuid', unit: 'name', decimals: 'smallint' },
    primaryKey: 'id',
  });

  // The views' names are options, so the ones that were made are recorded.
  yield* createTable(ddl, tables, 'views', {
    columns: { name: 'name', shows: 'name' },
    primaryKey: 'name',
  });

  yield* createTable(ddl, tables, 'accounts', {
    columns: {
      seq: 'int',
      at_ms: 'int',
      due_at_ms: 'int?',
      owner_key: 'bytes',
      wallet: 'name',
      owner_type: 'name',
      owner_id: 'name',
      hash: 'bytes',
      balances: 'text',
      open_credit: 'text?',
    },
    primaryKey: 'owner_key, wallet',
    indexes: {
      owner: { columns: 'owner_type, owner_id' },
      due: { columns: 'due_at_ms', sparseOn: 'due_at_ms' },
    },
    // Room on each page lets a head be rewritten without touching an index.
    storage: 'fillfactor = 70',
  });

  yield* createTable(ddl, tables, 'entries', {
    // Fixed widths come first, so that PostgreSQL pads nothing.
    columns: {
      at_ms: 'int',
      seq: 'int',
      amount: 'int',
      balance: 'int',
      item_amount: 'int?',
      id: 'uuid',
      transaction_id: 'uuid',
      target_id: 'uuid?',
      decimals: 'smallint',
      item_decimals: 'smallint?',
      owner_key: 'bytes',
      wallet: 'name',
      kind: 'name',
      direction: 'name',
      currency: 'name?',
      counter_type: 'name?',
      counter_id: 'name',
      hash: 'bytes',
      terms: 'text?',
      request_key: 'bytes?',
      idempotency_key: 'name?',
      reference_key: 'bytes?',
      reference_type: 'name?',
      reference_id: 'name?',
      item_key: 'name?',
      item_currency: 'name?',
      exchange_rate: 'name?',
      description: 'text?',
      metadata: 'json?',
    },
    // Time never runs backwards in an account, so this one order serves history and balanceAt.
    primaryKey: 'owner_key, wallet, at_ms, seq',
    // MariaDB also indexes the nulls. Ranked by time, they go to one page, not to one per owner.
    ranksOfNulls: {
      // The newest go first, away from the gaps that a SERIALIZABLE lookup of a key locks.
      no_key_rank: 'IF(request_key IS NULL, -at_ms, 0)',
      no_currency_rank: 'IF(currency IS NULL, at_ms, 0)',
    },
    indexes: {
      id: { columns: 'id' },
      transaction: { columns: 'transaction_id' },
      target: { columns: 'target_id, at_ms', sparseOn: 'target_id' },
      reference: { columns: 'reference_key, at_ms', sparseOn: 'reference_key' },
      request: {
        columns: 'request_key, owner_key',
        unique: true,
        sparseOn: 'request_key',
        // The owner keeps the rows of one millisecond apart, as Galera compares unique keys.
        columnsWithNulls: 'request_key, no_key_rank, owner_key',
      },
      currency: {
        columns: 'owner_key, wallet, currency, at_ms, seq',
        sparseOn: 'currency',
        columnsWithNulls: 'no_currency_rank, owner_key, wallet, currency, at_ms, seq',
      },
    },
  });

  // A row only names its event, which is rebuilt from the entries. It goes once it is delivered.
  yield* createTable(ddl, tables, 'outbox', {
    columns: {
      stored_at_ms: 'int',
      due_at_ms: 'int?',
      dead_at_ms: 'int?',
      weight: 'int',
      id: 'uuid',
      ordinal: 'uuid',
      claim: 'uuid?',
      attempts: 'smallint',
      owner_key: 'bytes',
      name: 'name',
      last_error: 'text?',
    },
    primaryKey: 'owner_key, id',
    indexes: {
      due: { columns: 'due_at_ms, ordinal', sparseOn: 'due_at_ms' },
      dead: { columns: 'id', sparseOn: 'dead_at_ms' },
    },
  });
}
