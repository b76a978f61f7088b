export { CashflowConsoleModule, type CashflowConsoleOptions } from './console.module';
export type { OwnerDirectory } from './owner-directory';
