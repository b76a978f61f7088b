export { CashflowHealthIndicator, type CashflowHealthOptions } from './cashflow.health';
