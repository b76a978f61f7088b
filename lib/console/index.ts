export { CashflowConsoleModule } from './console.module';
export type { CashflowConsoleOptions } from './console.options';
export type { OwnerDirectory } from './names/owner-directory';
