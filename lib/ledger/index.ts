export type { ProblemCode } from '../errors/problem-code';
export { LedgerService } from './ledger.service';
export type * from '../reports/reports.types';
export type { RevenueRow } from '../reports/revenue';
export type { FreezeOptions } from './freeze.commands';
export type * from '../posts/post.types';
export type {
  ImportAdjustment,
  ImportColumn,
  ImportOptions,
  ImportPreviewRow,
  ImportProblem,
  ImportProgress,
  ImportReport,
} from '../import/pipeline/import.types';
