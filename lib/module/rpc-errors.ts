import type * as Microservices from '@nestjs/microservices';
import { throwError } from 'rxjs';
import { CashflowException } from '../errors';
import { unlessThrown } from '../errors/fallbacks';

let hasLooked = false;

// eslint-disable-next-line @typescript-eslint/no-require-imports -- the peer is optional
const load = (): unknown => require('@nestjs/microservices');

/**
 * Gives a microservice's client the body that an HTTP client would get, where Nest would send only
 * "Internal server error".
 *
 * It extends Nest's last resort, as nothing else comes after the application's own filters. A filter
 * of ours would take errors away from those, and an `RpcException` would no longer match them.
 */
export function explainErrorsOverRpc(): void {
  if (hasLooked) return;
  hasLooked = true;
  const found = unlessThrown(load) as Partial<typeof Microservices> | undefined;
  const filter = found?.BaseRpcExceptionFilter?.prototype;
  if (!filter) return;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on its instance below
  const { handleUnknownError } = filter;
  filter.handleUnknownError = function (error: unknown, status: string) {
    if (!(error instanceof CashflowException)) return handleUnknownError.call(this, error, status);
    const body = { status, ...(error.getResponse() as object) };
    return throwError(() => body);
  };
}
