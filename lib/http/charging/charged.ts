import { AsyncResource } from 'node:async_hooks';
import type { Readable } from 'node:stream';
import { setImmediate } from 'node:timers';
import { type CallHandler, StreamableFile } from '@nestjs/common';
import {
  concatMap,
  defer,
  dematerialize,
  finalize,
  materialize,
  type Observable,
  takeLast,
} from 'rxjs';
import type { Charge } from './charge';
import type { Exchange } from './exchange';
import { type Outcome, Settlement } from './settlement';

function fileOf(outcome: Outcome): Readable | undefined {
  const isFile = outcome.kind === 'N' && outcome.value instanceof StreamableFile;
  return isFile ? (outcome.value as StreamableFile).getStream() : undefined;
}

/** Nothing of the handler's passes on before the charge is settled. */
function settled(
  values: Observable<unknown>,
  settlement: Settlement,
  streams: boolean,
): Observable<unknown> {
  const pass = async (outcome: Outcome): Promise<Outcome> => {
    const file = fileOf(outcome);
    // A file may fail to open while we wait. Early releases of Nest 11 listen only once they have
    // it: an error before then would end the process, so they are told of it afterwards.
    let failure: Error | undefined;
    file?.on('error', (error) => (failure = error));
    try {
      await settlement.settle(outcome);
      if (failure) setImmediate(() => file?.emit('error', failure));
      return outcome;
    } catch (error) {
      file?.destroy(); // Nest closes the files that it sends, but never sees this one.
      throw error;
    }
  };
  return (streams ? values : values.pipe(takeLast(1))).pipe(
    materialize(),
    concatMap(pass),
    dematerialize(),
    finalize(() => settlement.end()),
  );
}

/** Runs the handler once its price is reserved. */
export function charged(
  reserve: () => Promise<Charge | undefined>,
  handler: CallHandler<unknown>,
  exchange: Exchange,
): Observable<unknown> {
  return defer(() => {
    const reserved = reserve();
    let started = false;
    const run = (charge: Charge | undefined): Observable<unknown> => {
      started = true;
      if (!charge) return handler.handle();
      return settled(handler.handle(), new Settlement(charge, exchange), exchange.streams);
    };
    // Bound to this call: it may be cancelled from inside another request's transaction.
    const releaseUnused = AsyncResource.bind(() => {
      if (started) return;
      reserved.then(
        (charge) => charge?.release(),
        () => undefined, // Nothing was reserved, and the client is told why.
      );
    });
    return defer(() => reserved).pipe(concatMap(run), finalize(releaseUnused));
  });
}
