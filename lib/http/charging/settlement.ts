import { AsyncResource } from 'node:async_hooks';
import type { ObservableNotification } from 'rxjs';
import type { Charge } from './charge';
import type { Exchange } from './exchange';

export type Outcome = ObservableNotification<unknown>;

/**
 * Decides when a fixed price is paid: when the handler succeeds or its answer begins to go,
 * whichever is first. If the response then fails with nothing delivered, it is refunded.
 */
export class Settlement {
  /** The call's own async context. A value or a byte may come from inside another's transaction. */
  private readonly scope = new AsyncResource('CashflowCharge');
  private decided: Promise<void> | undefined;
  /** False once the call has failed. What is sent from then on is an error, not the answer. */
  private mayDeliver = true;
  private isOwed = false;
  private hadValue = false;
  private hasEnded = false;

  constructor(
    private readonly charge: Charge,
    private readonly exchange: Exchange,
  ) {
    exchange.watch({
      admit: () => (this.mayDeliver && !charge.isCovered ? this.take() : undefined),
      delivered: () => (this.mayDeliver ? this.owe() : undefined),
    });
  }

  /** The handler's first outcome decides. It may pass on once this is fulfilled. */
  settle(outcome: Outcome): Promise<void> {
    return (this.decided ??= this.scope.runInAsyncScope(() => this.decide(outcome)));
  }

  /** The handler has ended, or was cancelled. */
  end(): void {
    // A client that hangs up on running work pays for it. If the server gave up, as a timeout
    // does, the call failed.
    if (!this.decided && this.exchange.dropped()) this.owe();
    if (!this.decided && !this.isOwed && !this.exchange.heldBack()) this.mayDeliver = false;
    void this.scope.runInAsyncScope(() => this.close());
  }

  private take(): Promise<void> {
    return this.scope.runInAsyncScope(() => this.charge.take());
  }

  private owe(): void {
    if (this.isOwed) return;
    this.isOwed = true;
    this.scope.runInAsyncScope(() => this.charge.noteDelivery());
    if (this.hasEnded) void this.scope.runInAsyncScope(() => this.charge.collect());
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
    if (outcome.kind === 'E' && exchange.begun() && exchange.dropped()) this.owe();
    const failed =
      outcome.kind === 'E' || exchange.failed(outcome.kind === 'N' ? outcome.value : undefined);
    if (failed && !this.isOwed) return this.waive();
    await charge.take().catch((error: unknown) => {
      this.mayDeliver = false;
      throw error;
    });
  }

  private async waive(): Promise<void> {
    await this.charge.release();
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
  }
}
