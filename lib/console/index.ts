export { CashflowConsoleModule, type CashflowConsoleOptions } from './console.module';
export type { ActionTarget, ConsoleAction, ConsoleActions } from './actions/operators';
export type { OwnerDirectory } from './owner-directory';
