import { Logger } from '@nestjs/common';
import { StorageException } from '../../../errors';
import type { DbWork } from '../../../journal/ports/journal-store';
import { query, raw } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import type { MysqlServer } from './mysql-writer';
import { compoundStatement, tryOut, WriteProcedure } from './write-program';
import type { Routines } from '../../migrations/ddl';

/** False if the server refuses the steps. */
function* isAllowed(steps: DbWork<unknown>): DbWork<boolean> {
  try {
    yield* steps;
    return true;
  } catch (error) {
    if (error instanceof StorageException) return false;
    throw error;
  }
}

function* isMariadb(): DbWork<boolean> {
  const [row] = yield* query(raw('SELECT /*M! 1 + */ 0 AS is_mariadb'));
  return row?.is_mariadb === '1';
}

/** The ledger works without the procedure, so nothing fails for want of a privilege to make it. */
export function optionalRoutines(tables: Tables): Routines {
  const procedure = new WriteProcedure(tables);
  return {
    *create() {
      if (!(yield* isMariadb())) yield* isAllowed(procedure.create());
    },
    *drop() {
      yield* isAllowed(procedure.drop());
    },
  };
}

/** Finds the way to write in one round trip, if there is one. */
export function* probeServer(
  tables: Tables,
  isGalera: boolean,
  mayCreate: boolean,
): DbWork<MysqlServer> {
  if (yield* isMariadb()) {
    // A COMMIT on Galera can lose to another node, and Oracle mode has no such statements.
    const runs = !isGalera && (yield* isAllowed(tryOut(compoundStatement)));
    return { isMariadb: true, program: runs ? compoundStatement : undefined };
  }
  if (isGalera) return { isMariadb: false };

  const program = new WriteProcedure(tables);
  if (yield* isAllowed(tryOut(program))) return { isMariadb: false, program };
  // A dump leaves procedures out by default. This fails if another instance has just made it.
  if (mayCreate) yield* isAllowed(program.create());
  if (yield* isAllowed(tryOut(program))) return { isMariadb: false, program };
  new Logger('Cashflow').log(
    'Each write takes several round trips. For one, migrate as a user with CREATE ROUTINE, and grant this user EXECUTE.',
  );
  return { isMariadb: false };
}
