export * from './balance.exceptions';
export * from './cashflow.exception';
export * from './credit.exceptions';
