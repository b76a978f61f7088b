import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { CashflowConfigurationException } from '../../errors';
import { CitusWriter } from './citus/citus-writer';
import { hasCitus } from './citus/has-citus';
import type { Engine } from './engine';
import { Migrator } from '../migrations/migrator';
import { galeraNode } from './mysql/galera';
import { MariadbWriter, runsCompoundStatements } from './mysql/mariadb-writer';
import { checkSessionSettings } from './mysql/session-settings';

/**
 * Galera keeps the migration's lock to one node, so instances on other nodes can run into each
 * other's steps. Every step can be repeated, and the instance that is ahead gets through.
 */
const GALERA_MIGRATION_TRIES = 10;
const MAX_PAUSE_MS = 500;

async function updateSchema(
  { database, schema, reader }: Engine,
  mayMigrate: boolean,
): Promise<void> {
  const migrator = new Migrator(schema, reader.tables);
  if (await database.read(migrator.isCurrent())) return;
  if (!mayMigrate) {
    throw new CashflowConfigurationException(
      "The ledger's schema is missing or out of date. Run a migration that extends CashflowMigration, or set autoMigrate to true.",
    );
  }
  await database.transact(migrator.migrate());
}

async function repeatOnFailure(maxTries: number, work: () => Promise<void>): Promise<void> {
  for (let tries = 1; ; tries += 1) {
    try {
      return await work();
    } catch (error) {
      if (tries >= maxTries) throw error;
      await sleep(Math.random() * MAX_PAUSE_MS);
    }
  }
}

/** Brings the schema up to date, or checks that it is, and fits the engine to a cluster. */
export async function prepareEngine(engine: Engine, autoMigrate: boolean): Promise<Engine> {
  const { database, reader } = engine;
  const { name } = reader.dialect;
  if (name === 'mysql') await database.read(checkSessionSettings());
  const isCitus = name === 'postgres' && (await database.read(hasCitus()));
  const galera = name === 'mysql' ? await database.read(galeraNode()) : undefined;
  if (galera?.catchesUp === false) {
    new Logger('Cashflow').warn(
      'This Galera node answers before it has applied the writes of the others, so a balance or a refusal can be out of date. Set wsrep_sync_wait = 1 on every node.',
    );
  }

  const maxTries = galera && autoMigrate ? GALERA_MIGRATION_TRIES : 1;
  await repeatOnFailure(maxTries, () => updateSchema(engine, autoMigrate));
  // Citus's writer also serves tables that are not sharded, so sharding them needs no restart.
  if (isCitus) return { ...engine, writer: new CitusWriter(reader) };
  // On Galera other nodes write the same accounts, and a COMMIT can lose to them.
  const inOneStatement =
    name === 'mysql' && !galera && (await database.read(runsCompoundStatements()));
  return inOneStatement ? { ...engine, writer: new MariadbWriter(reader) } : engine;
}
