export { CashflowConsoleModule } from './console.module';
export type { CashflowConsoleOptions } from './console.options';
