import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import type { TestLedger } from './ledger';

/** Makes an instance take its locks before every write, as it does under contention. */
export function alwaysLock({ app }: TestLedger) {
  Object.assign(app.get(CashflowRuntime).store.writer, { proposals: undefined });
}
