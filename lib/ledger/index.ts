export { LedgerService } from './ledger.service';
export type * from './ledger.types';
export type * from './post/post.types';
