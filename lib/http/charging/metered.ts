import type { CallHandler, ExecutionContext } from '@nestjs/common';
import { concatMap, defer, finalize, type Observable } from 'rxjs';
import type { Exchange } from './exchange';
import { withMeter } from './meter';
import type { MeteredCharge } from './metered-charge';

/** Runs the handler once its estimate is reserved, and pays when it and the response have ended. */
export function metered(
  reserve: () => Promise<MeteredCharge>,
  context: ExecutionContext,
  handler: CallHandler<unknown>,
  exchange: Exchange,
): Observable<unknown> {
  return defer(() => {
    const reserved = reserve();
    const pay = async (): Promise<void> => {
      const charge = await reserved;
      await exchange.over(false);
      await charge.end();
    };
    return defer(() => reserved).pipe(
      concatMap((charge) => withMeter(context, charge, handler)),
      // It fails only if nothing was reserved, and the client is told why.
      finalize(() => void pay().catch(() => undefined)),
    );
  });
}
