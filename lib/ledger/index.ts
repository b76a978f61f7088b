export { LedgerService } from './ledger.service';
export type * from './ledger.types';
export type * from './post/post.types';
export type {
  ImportAdjustment,
  ImportOptions,
  ImportProblem,
  ImportProgress,
  ImportReport,
} from '../import/pipeline/import.types';
