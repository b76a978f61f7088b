import type { MigrationInterface, QueryRunner } from 'typeorm';
import type { DbWork } from '../journal/ports/journal-store';
import type { Engine } from '../store/engines/engine';
import { openEngine } from '../store/engines/engine-types';
import { Migrator } from '../store/migrations/migrator';
import type { CashflowOptions } from './cashflow.options';
import { toSettings } from './cashflow.settings';

/** Runs steps on the connection of one of the host's migrations. */
export async function runInMigration(
  runner: QueryRunner,
  options: CashflowOptions,
  steps: (engine: Engine) => DbWork<void>,
): Promise<void> {
  const engine = openEngine(runner.connection, toSettings(options));
  try {
    await engine.database.runOn(runner, steps(engine));
  } finally {
    engine.database.close();
  }
}

const migratorOf = ({ schema, reader }: Engine): Migrator => new Migrator(schema, reader.tables);

/**
 * Brings the ledger's schema up to date from a TypeORM migration, for use with
 * `autoMigrate: false`: `export class Cashflow1767225600000 extends CashflowMigration {}`.
 */
export abstract class CashflowMigration implements MigrationInterface {
  /** Override it with the module's options if they set `tablePrefix` or a `tableName`. */
  protected options: CashflowOptions = {};

  /** Creates or updates the schema. It does nothing if the schema is current. */
  up(runner: QueryRunner): Promise<void> {
    return runInMigration(runner, this.options, (engine) => migratorOf(engine).migrate());
  }

  /** Removes the schema if the ledger has no entry, and throws if it has. */
  down(runner: QueryRunner): Promise<void> {
    return runInMigration(runner, this.options, (engine) => migratorOf(engine).dropIfEmpty());
  }
}
