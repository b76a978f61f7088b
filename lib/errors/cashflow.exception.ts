import { HttpException, Logger } from '@nestjs/common';

/** What an exception can carry beside its message. */
interface Extras {
  /** Sent to an HTTP client beside the code and the message. */
  fields?: Record<string, unknown>;
  cause?: unknown;
}

/**
 * The base of every error of this package. It is an `HttpException`, so Nest and your own
 * exception filters answer with the right status. A 5xx keeps its message from the client.
 */
export abstract class CashflowException extends HttpException {
  /** Names the kind of error, and never changes between releases. */
  readonly code: string;
  /** If a step of `LedgerService.post` was refused: its index in the list, from 0. */
  declare readonly step?: number;
  private logged = false;

  protected constructor(status: number, code: string, message: string, extras: Extras = {}) {
    const shown = status === 503 ? 'Service unavailable' : 'Internal server error';
    const body = { statusCode: status, code, message: status < 500 ? message : shown };
    super({ ...body, ...extras.fields }, status, { cause: extras.cause });
    this.code = code;
    this.message = message;
  }

  /** Nest logs no `HttpException`, so a fault of the server logs itself as it is answered. */
  override getResponse(): string | object {
    if (this.getStatus() >= 500 && !this.logged) {
      this.logged = true;
      new Logger('Cashflow').error(this.message, this.stack);
    }
    return super.getResponse();
  }
}
