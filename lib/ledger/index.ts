export { LedgerService } from './ledger.service';
export type * from './ledger.types';
