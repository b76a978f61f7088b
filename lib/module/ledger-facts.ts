import { Inject, Injectable } from '@nestjs/common';
import { CashflowRuntime } from './cashflow.runtime';

export { roughMsOf, toEvery } from '../credits/allowances/calendar';

/** All that the Stripe module needs beyond the public services: the ledger's clock and its wallets. */
@Injectable()
export class LedgerFacts {
  constructor(@Inject(CashflowRuntime) private readonly runtime: CashflowRuntime) {}

  nowMs(): number {
    return this.runtime.clock.nowMs();
  }

  /** By name. */
  get wallets(): ReadonlyMap<string, { readonly name: string; readonly decimals: number }> {
    return this.runtime.settings.wallets;
  }
}
