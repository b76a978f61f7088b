export { CashflowTestingModule, type CashflowTestingOptions } from './cashflow-testing.module';
export { RecordedEvents } from './recorded-events';
export { resetLedger } from './reset-ledger';
export { TestClock } from './test-clock';
