import type { INestApplicationContext } from '@nestjs/common';
import { CashflowConfigurationException } from '../errors';
import { openEngine } from '../store/engines/engine-types';
import { emptyTables, Migrator } from '../store/migrations/migrator';
import { CashflowRuntime } from './cashflow.runtime';
import { configuredUnits } from './cashflow.settings';

function ledgersOf(app: Pick<INestApplicationContext, 'get'>): CashflowRuntime[] {
  try {
    return app.get(CashflowRuntime, { strict: false, each: true });
  } catch {
    throw new CashflowConfigurationException(
      'resetLedger() needs a Nest application or testing module that imports CashflowModule.',
    );
  }
}

async function reset({ dataSource, settings, journal, store }: CashflowRuntime): Promise<void> {
  await journal.drain();
  const { database, schema, reader } = openEngine(dataSource, settings);
  try {
    const migrator = new Migrator(schema, reader.tables);
    if (!(await database.read(migrator.isCurrent()))) await database.transact(migrator.migrate());
    await database.transact(emptyTables(reader.tables));
  } finally {
    database.close();
  }
  await store.checkUnits(configuredUnits(settings));
}

/**
 * Empties the ledger in the application's own database, and makes its tables again if they were
 * dropped. It is for tests, and refuses under `NODE_ENV=production`.
 */
export async function resetLedger(app: Pick<INestApplicationContext, 'get'>): Promise<void> {
  if (process.env.NODE_ENV === 'production') {
    throw new CashflowConfigurationException(
      'resetLedger() deletes every entry, so it does not run under NODE_ENV=production.',
    );
  }
  for (const runtime of ledgersOf(app)) await reset(runtime);
  // Another application may share the database. Where it does not, forgetting does no harm.
  for (const runtime of CashflowRuntime.running) runtime.forget();
}
