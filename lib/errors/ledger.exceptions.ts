import { CashflowException } from './cashflow.exception';
import { messageOf } from './show';

/** The options, the data source or the stored schema do not fit each other. */
export class CashflowConfigurationException extends CashflowException {
  constructor(message: string) {
    super(500, 'CONFIGURATION', message);
  }
}

/** The idempotency key was first used for a different request. */
export class IdempotencyConflictException extends CashflowException {
  constructor() {
    super(
      409,
      'IDEMPOTENCY_CONFLICT',
      'This idempotency key was used for a different request. Repeat that request, or use a new key.',
    );
  }
}

/** The database gave up a transaction because of a deadlock or a serialisation failure. */
export class TransactionConflictException extends CashflowException {
  constructor(cause: unknown) {
    super(
      409,
      'TRANSACTION_CONFLICT',
      'The transaction collided with another and nothing was written. Run the whole transaction again.',
      { cause },
    );
  }
}

/** A call tried to join a transaction that has been committed, rolled back or aborted. */
export class TransactionEndedException extends CashflowException {
  constructor(cause?: unknown) {
    super(
      500,
      'TRANSACTION_ENDED',
      "The manager's transaction has ended or failed, so this call wrote nothing. Await every call before the transaction ends, and start a new one after a database error.",
      { cause },
    );
  }
}

/** Another transaction held a lock for longer than `lockTimeoutMs`. Nothing was written. */
export class LockTimeoutException extends CashflowException {
  constructor(cause?: unknown) {
    super(
      503,
      'LOCK_TIMEOUT',
      'Timed out waiting for another transaction to end; nothing was written. If this call runs inside that transaction, join it with using(manager). Otherwise try again, or raise lockTimeoutMs.',
      { cause },
    );
  }
}

/** The database cannot be reached, or the application has shut down. Nothing was written. */
export class LedgerUnavailableException extends CashflowException {
  constructor(cause: unknown) {
    super(
      503,
      'LEDGER_UNAVAILABLE',
      `The ledger is unavailable (${messageOf(cause)}); nothing was written. Try again later.`,
      { cause },
    );
  }
}

/** The connection broke around the commit, and the database could not be asked what became of it. */
export class CommitOutcomeUnknownException extends CashflowException {
  constructor(cause: unknown) {
    super(
      500,
      'COMMIT_OUTCOME_UNKNOWN',
      `The connection was lost around the commit (${messageOf(cause)}), so the write may or may not be stored. Repeat it with the same idempotency key, or look for it in the history.`,
      { cause },
    );
  }
}

/** The database refused a statement, or holds a row that cannot be read. Nothing was written. */
export class StorageException extends CashflowException {
  constructor(cause: unknown) {
    super(500, 'STORAGE', `The ledger's storage failed: ${messageOf(cause)}`, { cause });
  }
}
