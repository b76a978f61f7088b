import { AsyncResource } from 'node:async_hooks';
import { type CallHandler, Logger, StreamableFile } from '@nestjs/common';
import {
  concatMap,
  defer,
  dematerialize,
  finalize,
  materialize,
  type Observable,
  type ObservableNotification,
  takeLast,
} from 'rxjs';
import { messageOf } from '../errors/show';
import type { Charge } from './charge';
import type { Exchange } from './exchange';

type Outcome = ObservableNotification<unknown>;

function succeeded(outcome: Outcome, exchange: Exchange): boolean {
  // A handler that pipes into the response throws when the client hangs up, perhaps at the last
  // byte. Once the answer has begun, an error must not make it free.
  if (outcome.kind === 'E') return exchange.begun();
  return !exchange.failed(outcome.kind === 'N' ? outcome.value : undefined);
}

/** Nest closes the files that it sends, but never sees one that is withheld. */
function discard(outcome: Outcome): void {
  if (outcome.kind === 'N' && outcome.value instanceof StreamableFile) {
    outcome.value.getStream().destroy();
  }
}

function logUnpaid(error: unknown): void {
  new Logger('Cashflow').error(`A cancelled call could not be charged: ${messageOf(error)}`);
}

/**
 * Runs the handler once its price is reserved. The handler's first outcome settles the charge,
 * and nothing passes on before that is stored.
 */
export function charged(
  reserve: () => Promise<Charge>,
  handler: CallHandler<unknown>,
  exchange: Exchange,
): Observable<unknown> {
  return defer(() => {
    const reserved = reserve();
    let started = false;
    let settled: Promise<unknown> | undefined;
    // Bound to this call: a value may be emitted from inside another request's transaction.
    const settle = AsyncResource.bind(
      (pay: boolean): Promise<unknown> =>
        (settled ??= reserved.then(
          (charge) => (pay ? charge.take() : charge.giveBack()),
          () => undefined, // Nothing was reserved, and the client is told why.
        )),
    );
    const run = (): Observable<Outcome> => {
      started = true;
      const values = handler.handle();
      return (exchange.streams ? values : values.pipe(takeLast(1))).pipe(materialize());
    };
    const pass = async (outcome: Outcome): Promise<Outcome> => {
      try {
        await settle(succeeded(outcome, exchange));
        return outcome;
      } catch (error) {
        discard(outcome);
        throw error;
      }
    };
    // With no outcome, the call was cancelled. A client that hangs up on running work pays for
    // it. If the server gave up, as a timeout does, the call failed.
    const cancel = (): void => {
      if (!settled) settle(started && (exchange.dropped() || exchange.begun())).catch(logUnpaid);
    };

    return defer(() => reserved).pipe(
      concatMap(run),
      concatMap(pass),
      dematerialize(),
      finalize(cancel),
    );
  });
}
