import { setTimeout as sleep } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { CashflowConfigurationException, StorageException } from '../../errors';
import { messageOf, show } from '../../errors/show';
import type { DbWork } from '../../journal/ports/journal-store';
import { checkSearchIndexes } from '../migrations/indexes';
import { Migrator } from '../migrations/migrator';
import type { Engine } from './engine';
import { checkPrivileges } from './host';

const MAX_PAUSE_MS = 500;

const logger = new Logger('Cashflow');

export interface BootOptions {
  autoMigrate: boolean;
  outbox: boolean;
  /** If set, the boot runs no DDL at all, and its messages give this advice instead. */
  leavesSchema?: { advice: string };
}

async function updateSchema(
  { database, host, schema, reader }: Engine,
  mayMigrate: boolean,
  advice = 'Run npx nestjs-cashflow migrate or a new migration that extends CashflowMigration, or set autoMigrate to true.',
): Promise<void> {
  const migrator = new Migrator(schema, reader.tables);
  let fix =
    "GRANT it SELECT on all of the ledger's tables and views, and on PostgreSQL USAGE on their schema. The next boot then prints what else it needs.";
  try {
    if (await database.read(migrator.isCurrent())) return;
    fix =
      'GRANT it that privilege, or migrate as a user who has it, with a CashflowMigration or the command line.';
    if (mayMigrate) return await database.transact(migrator.migrate());
  } catch (error) {
    if (!host?.isDenied(error)) throw error;
    throw new CashflowConfigurationException(
      `The database user may not check or migrate the ledger's schema (${reasonOf(error)}). ${fix}`,
    );
  }
  throw new CashflowConfigurationException(
    `The ledger's schema is missing or out of date. ${advice} If it is there, GRANT the database user SELECT on its tables and views.`,
  );
}

/** The ledger works without it, so a refusal is left to the warnings that follow. */
async function keepUp({ database, schema, reader }: Engine): Promise<void> {
  const migrator = new Migrator(schema, reader.tables);
  if (!(await database.read(migrator.wantsUpkeep()))) return;
  await database.transact(migrator.migrate()).catch((error: unknown) => {
    if (!(error instanceof StorageException)) throw error;
  });
}

const reasonOf = (error: unknown): string => messageOf((error as Error).cause ?? error);

/**
 * The services do not read the views, so a faulty view never stops the boot. One that does not work
 * at all is replaced even without `autoMigrate`, since the migration that made it has already run.
 */
async function repairViews(
  { database, schema, reader }: Engine,
  mayMigrate: boolean,
  leavesSchema: BootOptions['leavesSchema'],
): Promise<void> {
  const advice =
    leavesSchema?.advice ??
    'Run a new migration that extends CashflowMigration, as a database user who will stay.';
  const migrator = new Migrator(schema, reader.tables);
  for (const { name, works } of await database.read(migrator.faultyViews())) {
    const warn = (reason: string): void =>
      logger.warn(
        `The view ${show(name)} ${works ? 'lacks a column of this release' : 'no longer shows the ledger'}, and was not replaced (${reason}). ${advice}`,
      );
    if (leavesSchema) warn('this command changes no schema');
    else if (works && !mayMigrate) warn('autoMigrate is false');
    else await database.transact(migrator.repairView(name)).catch((it) => warn(reasonOf(it)));
  }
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
export async function prepareEngine(engine: Engine, options: BootOptions): Promise<Engine> {
  const { outbox, leavesSchema } = options;
  const autoMigrate = options.autoMigrate && !leavesSchema;
  const { database, host, reader, schema } = engine;
  const warnOf = async (check: DbWork<string[]>): Promise<void> =>
    (await database.read(check)).forEach((warning) => logger.warn(warning));
  if (host) await warnOf(host.checkSettings());
  const server = (await engine.inspectServer?.()) ?? {};
  server.warnings?.forEach((warning) => logger.warn(warning));

  const maxTries = autoMigrate ? (server.migrationTries ?? 1) : 1;
  await repeatOnFailure(maxTries, () => updateSchema(engine, autoMigrate, leavesSchema?.advice));
  if (autoMigrate) await keepUp(engine);
  if (schema.access) await warnOf(schema.access.warnings());
  await repairViews(engine, autoMigrate, leavesSchema);
  await warnOf(checkSearchIndexes(reader.tables));
  const usesRoutines = !server.skipsRoutines;
  if (host) await warnOf(checkPrivileges(host, reader.tables, { outbox, usesRoutines }));
  return { ...engine, server, writer: (await server.chooseWriter?.(autoMigrate)) ?? engine.writer };
}
