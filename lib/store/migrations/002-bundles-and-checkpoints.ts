import type { Steps } from '../../journal/ports/journal-store';
import type { Tables } from '../sql/tables';
import { createTable, type Ddl } from './ddl';

/**
 * Format 2. It only adds tables, so it takes no lock that a running instance would wait for, and
 * each step can be run again. What entries and heads gain goes into their `terms` and `open_credit`.
 */
export function* addBundlesAndCheckpoints(ddl: Ddl, tables: Tables): Steps<void> {
  yield* createTable(ddl, tables, 'unit_claims', {
    columns: { unit: 'name', decimals: 'smallint' },
    primaryKey: 'unit',
  });

  // The open credit of an account that has too much of it to rewrite with each head.
  yield* createTable(ddl, tables, 'account_checkpoints', {
    columns: {
      seq: 'int',
      at_ms: 'int',
      owner_key: 'bytes',
      wallet: 'name',
      hash: 'bytes',
      open_credit: 'text',
    },
    primaryKey: 'owner_key, wallet',
  });

  // A row names the events of one write. It goes once they are delivered, or have rows of their own.
  yield* createTable(ddl, tables, 'outbox_bundles', {
    columns: {
      stored_at_ms: 'int',
      due_at_ms: 'int',
      size: 'int',
      id: 'uuid',
      claim: 'uuid?',
      attempts: 'smallint',
      owner_key: 'bytes',
      events: 'text',
    },
    primaryKey: 'id, owner_key',
    indexes: { due: { columns: 'due_at_ms, id' } },
  });
}
