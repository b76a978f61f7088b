export { CashflowTestingModule, type CashflowTestingOptions } from './cashflow-testing.module';
export { RecordedEvents } from './recorded-events';
export { TestClock } from './test-clock';
