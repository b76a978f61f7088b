import { Logger } from '@nestjs/common';
import { StorageException } from '../../../errors';
import { keyOf } from '../../../journal/model/ids';
import type { DbWork } from '../../../journal/ports/journal-store';
import type { Routines } from '../../migrations/ddl';
import { join, query, raw, type Sql, sql, succeeds } from '../../sql/sql';
import type { Tables } from '../../sql/tables';
import { toLiteral } from './mysql-driver';

/** The session variable in which the checks leave their answer. */
export const HOLDS = raw('@cashflow_holds');
/** It exists only while a program runs in the caller's transaction, or after one has failed. */
export const PROGRAM_SAVEPOINT = raw('SAVEPOINT cashflow_write');
/** One statement for new heads, and one for each of the four tables. */
export const MAX_WRITES = 5;

/** The statements of one proposal. */
export interface Statements {
  /** Locks the accounts, and sets `HOLDS` if they are as expected. */
  readonly checkHeads: Sql;
  readonly checkKeys: Sql | undefined;
  readonly writes: readonly Sql[];
  /** Its rows are the answer if a check fails. */
  readonly selectHeads: Sql;
}

/** Sends several statements as one, which is undone whole if any of them fails. */
export interface WriteProgram {
  /** Ends a locking read that is not to wait. */
  readonly noWait: string;
  /** @param isOwn Whether it starts and commits a transaction, or runs in the caller's. */
  of(statements: Statements, isOwn: boolean, waitSeconds: number): Sql;
}

function body({ checkHeads, checkKeys, writes, selectHeads }: Statements): Sql {
  const keys = checkKeys ? sql`IF ${HOLDS} THEN ${checkKeys}; END IF;` : raw('');
  const stores = writes.length > 0 ? join(writes, '; ') : raw('DO 0');
  return sql`${checkHeads}; ${keys} IF ${HOLDS} THEN ${stores}; ELSE ${selectHeads}; END IF`;
}

/** The handler's SIGNAL proves that nothing was committed. An error of the COMMIT would not. */
const inOwnTransaction = (work: Sql): Sql => sql`BEGIN
    DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ROLLBACK; SIGNAL SQLSTATE '45000'; END;
    SET TRANSACTION ISOLATION LEVEL READ COMMITTED; START TRANSACTION; ${work};
  END; COMMIT`;

/** The first RELEASE fails if the transaction has ended, so that no statement commits by itself. */
const inCallersTransaction = (work: Sql): Sql =>
  sql`${PROGRAM_SAVEPOINT}; RELEASE ${PROGRAM_SAVEPOINT};
    ${PROGRAM_SAVEPOINT}; ${work}; RELEASE ${PROGRAM_SAVEPOINT}`;

/** MariaDB takes a compound statement as it is. */
const compoundStatement: WriteProgram = {
  // NOWAIT is not accepted inside it, so a wait limit of zero is used instead.
  noWait: '',
  of({ checkHeads, writes, ...rest }, isOwn, waitSeconds) {
    const limit = raw(`SET STATEMENT innodb_lock_wait_timeout = ${waitSeconds} FOR`);
    const work = body({
      ...rest,
      checkHeads: sql`${limit} ${checkHeads}`,
      writes: writes.map((write) => sql`${limit} ${write}`),
    });
    return sql`BEGIN NOT ATOMIC ${(isOwn ? inOwnTransaction : inCallersTransaction)(work)}; END`;
  },
};

const WRITES = Array.from({ length: MAX_WRITES }, (_, index) => `write_${index + 1}`);
const TEXTS = ['check_heads', 'check_keys', 'select_heads', ...WRITES];

const execute = (text: string): Sql =>
  raw(`IF ${text} IS NOT NULL THEN
    SET @cashflow_text = ${text}; PREPARE cashflow FROM @cashflow_text; EXECUTE cashflow;
  END IF`);

const PROCEDURE_WORK = body({
  checkHeads: execute('check_heads'),
  checkKeys: execute('check_keys'),
  writes: WRITES.map(execute),
  selectHeads: execute('select_heads'),
});

/** KILL QUERY can interrupt the procedure's handler, so its caller sends this too after an error. */
export const RESTORE_SESSION = raw(`SET SESSION innodb_lock_wait_timeout =
  CAST(COALESCE(@cashflow_wait, @@SESSION.innodb_lock_wait_timeout) AS UNSIGNED),
  @cashflow_wait = NULL, @cashflow_text = NULL`);

const PROCEDURE = sql`(is_own BOOLEAN, wait_seconds INT,
    ${raw(TEXTS.map((name) => `${name} LONGTEXT CHARACTER SET utf8mb4`).join(', '))})
  SQL SECURITY INVOKER
  BEGIN
    DECLARE EXIT HANDLER FOR SQLEXCEPTION BEGIN ${RESTORE_SESSION}; RESIGNAL; END;
    SET @cashflow_wait = @@SESSION.innodb_lock_wait_timeout,
      SESSION innodb_lock_wait_timeout = GREATEST(wait_seconds, 1);
    IF is_own THEN ${inOwnTransaction(PROCEDURE_WORK)};
    ELSE ${inCallersTransaction(PROCEDURE_WORK)};
    END IF;
    ${RESTORE_SESSION};
    DEALLOCATE PREPARE cashflow;
  END`;

/** Quotes are doubled and nothing else, which means the same in every `sql_mode`. */
function asText(statement: Sql | undefined): Sql | string | null {
  const text = statement?.render(toLiteral);
  if (text === undefined) return null;
  return /[^\n -[\]-~]/.test(text) ? text : raw(`'${text.replaceAll("'", "''")}'`);
}

/**
 * MySQL has compound statements only in stored programs, so a procedure runs the statements that
 * it is given, with its caller's privileges. It holds no data, and its name comes from its text.
 */
class WriteProcedure implements WriteProgram {
  readonly noWait = 'NOWAIT';
  private readonly name: Sql;

  constructor(tables: Tables) {
    this.name = tables.table(`write_${keyOf(PROCEDURE.render(String)).slice(0, 8)}`);
  }

  of(
    { checkHeads, checkKeys, selectHeads, writes }: Statements,
    isOwn: boolean,
    waitSeconds: number,
  ): Sql {
    const texts = [checkHeads, checkKeys, selectHeads, ...WRITES.map((_, index) => writes[index])];
    return sql`CALL ${this.name}(${Number(isOwn)}, ${waitSeconds}, ${join(texts.map(asText))})`;
  }

  *create(): DbWork<void> {
    yield* query(sql`CREATE PROCEDURE ${this.name} ${PROCEDURE}`);
  }

  *drop(): DbWork<void> {
    yield* query(sql`DROP PROCEDURE IF EXISTS ${this.name}`);
  }
}

/** Runs a program that does nothing, to learn whether the server and the user's privileges allow it. */
function tryOut(program: WriteProgram): DbWork<unknown> {
  const checkHeads = sql`SELECT TRUE INTO ${HOLDS}`;
  const statements = { checkHeads, checkKeys: undefined, writes: [], selectHeads: raw('SELECT 1') };
  return query(program.of(statements, true, 0));
}

/** False if the server refuses the work. */
const isAllowed = (work: DbWork<unknown>): DbWork<boolean> => succeeds(work, StorageException);

function* isMariadb(): DbWork<boolean> {
  const [row] = yield* query(raw('SELECT /*M! 1 + */ 0 AS is_mariadb'));
  return row?.is_mariadb === '1';
}

/** The ledger works without the procedure, so a missing privilege to create it is no error. */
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

/** What the boot found out about the server. */
export interface MysqlServer {
  readonly isMariadb: boolean;
  readonly isGalera?: boolean;
  /** MariaDB's SKIP LOCKED joins each row's queue for a moment, which can be taken for a deadlock. */
  readonly prefersNowait?: boolean;
  /** Absent if the server does not let us run one, or is a Galera node. */
  readonly program?: WriteProgram | undefined;
}

/** Finds the way to write in one round trip, if there is one. */
export function* probeServer(
  tables: Tables,
  isGalera: boolean,
  mayCreate: boolean,
): DbWork<MysqlServer> {
  if (yield* isMariadb()) {
    // On Galera a COMMIT can lose to another node, and Oracle mode has no compound statements.
    const runs = !isGalera && (yield* isAllowed(tryOut(compoundStatement)));
    const [row] = yield* query(raw('SELECT @@innodb_rollback_on_timeout + 0 AS ends'));
    // Where a refused NOWAIT ends the whole transaction, it is the greater harm.
    const prefersNowait = Number(row?.ends) === 0;
    return {
      isMariadb: true,
      isGalera,
      prefersNowait,
      program: runs ? compoundStatement : undefined,
    };
  }
  if (isGalera) return { isMariadb: false, isGalera };

  const program = new WriteProcedure(tables);
  if (yield* isAllowed(tryOut(program))) return { isMariadb: false, program };
  // A dump leaves procedures out by default. Creating it fails if another instance has just done
  // so.
  if (mayCreate) yield* isAllowed(program.create());
  if (yield* isAllowed(tryOut(program))) return { isMariadb: false, program };
  new Logger('Cashflow').log(
    'Each write takes several round trips. For one, migrate as a user with CREATE ROUTINE, and grant this user EXECUTE.',
  );
  return { isMariadb: false };
}
