import { AsyncResource } from 'node:async_hooks';
import type { Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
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
import type { FixedCharge } from '../../credits/charges/fixed-charge';
import { nextTurn } from '../../errors/next-turn';
import type { ChargedCall, Exchange } from './exchange';

type Outcome = ObservableNotification<unknown>;

function fileOf(outcome: Outcome): Readable | undefined {
  const isFile = outcome.kind === 'N' && outcome.value instanceof StreamableFile;
  return isFile ? (outcome.value as StreamableFile).getStream() : undefined;
}

/** Holds back the handler's values, error and completion until the charge is settled. */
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
      if (failure) void nextTurn().then(() => file?.emit('error', failure));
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
  );
}

/** Runs the handler once its price is reserved. */
export function runCharged(
  reserve: () => Promise<FixedCharge | undefined>,
  handler: ChargedCall,
  exchange: Exchange,
): Observable<unknown> {
  const reserved = reserve();
  let settlement: Settlement | undefined;
  const run = (charge: FixedCharge | undefined): Observable<unknown> => {
    if (!charge) return handler.handle();
    const values = handler.handle();
    settlement = new Settlement(charge, exchange);
    return settled(values, settlement, exchange.streams);
  };
  // Bound to this call: it may be cancelled from inside another request's transaction.
  const end = AsyncResource.bind(() => {
    // It fails only if nothing was reserved, and the client is told why.
    const ended = settlement?.end() ?? reserved.then((charge) => charge?.fail());
    ended.then(handler.done, handler.done);
  });
  return defer(() => reserved).pipe(concatMap(run), finalize(end));
}

/**
 * Decides when a fixed price is paid: when the handler succeeds or its answer begins to go,
 * whichever is first. If the response then fails with nothing delivered, it is refunded.
 */
class Settlement {
  /** The call's own async context. A value or a byte may come from inside another's transaction. */
  private readonly scope = new AsyncResource('CashflowCharge');
  private decided: Promise<void> | undefined;
  /** False once the call has failed. What is sent from then on is an error, not the answer. */
  private mayDeliver = true;
  /** The client has had something for its money, so it pays even if the call then fails. */
  private isOwed = false;
  private hadValue = false;
  private hasEnded = false;
  private collecting: Promise<void> | undefined;

  constructor(
    private readonly charge: FixedCharge,
    private readonly exchange: Exchange,
  ) {
    exchange.watch({
      admit: () => (this.mayDeliver && !charge.isCovered ? this.take() : undefined),
      delivered: () => (this.mayDeliver ? this.markOwed() : undefined),
    });
  }

  /** The handler's first outcome decides the charge. Outcomes may pass on once this is fulfilled. */
  settle(outcome: Outcome): Promise<void> {
    return (this.decided ??= this.scope.runInAsyncScope(() => this.decide(outcome)));
  }

  /** The handler has ended, or was cancelled. Resolves after the charge's last write. */
  end(): Promise<void> {
    // A client that hangs up on running work pays for it. If the server gave up, as a timeout
    // does, the call failed.
    if (!this.decided && this.exchange.dropped()) this.markOwed();
    if (!this.decided && !this.isOwed && !this.exchange.heldBack()) this.mayDeliver = false;
    return this.scope.runInAsyncScope(() => this.close());
  }

  private take(): Promise<void> {
    return this.scope.runInAsyncScope(() => this.charge.take());
  }

  private markOwed(): void {
    if (this.isOwed) return;
    this.isOwed = true;
    this.scope.runInAsyncScope(() => this.charge.noteDelivery());
    if (this.hasEnded) this.collecting = this.scope.runInAsyncScope(() => this.charge.collect());
  }

  private async decide(outcome: Outcome): Promise<void> {
    const { charge, exchange } = this;
    this.hadValue = outcome.kind === 'N';
    try {
      await exchange.heldBack();
    } catch (refusal) {
      await this.waive();
      throw refusal;
    }
    // A handler that pipes into the response throws when the client hangs up.
    if (outcome.kind === 'E' && exchange.begun() && exchange.dropped()) this.markOwed();
    const failed =
      outcome.kind === 'E' || exchange.failed(outcome.kind === 'N' ? outcome.value : undefined);
    if (failed && !this.isOwed) return this.waive();
    await charge.take().catch((error: unknown) => {
      this.mayDeliver = false;
      throw error;
    });
  }

  private async waive(): Promise<void> {
    await this.charge.fail();
    // The handler may have started a pipe, whose first bytes went meanwhile.
    await this.exchange.heldBack()?.catch(() => undefined);
    this.mayDeliver = false;
  }

  private async close(): Promise<void> {
    const { charge, exchange } = this;
    await (this.decided ?? exchange.heldBack())?.catch(() => undefined);
    if (!this.decided && !this.isOwed) await this.waive();
    this.hasEnded = true;
    if (this.isOwed) return charge.collect();
    const failed = !this.mayDeliver || (await exchange.over(this.hadValue));
    if (failed && !this.isOwed) await charge.refund();
    await this.collecting;
  }
}
