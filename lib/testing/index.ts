export { resetLedger } from '../module/reset-ledger';
export {
  CashflowTestingModule,
  type CashflowTestingOptions,
  RecordedEvents,
  TestClock,
} from './cashflow-testing.module';
