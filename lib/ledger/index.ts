export { LedgerService } from './ledger.service';
