export * from './balance.exceptions';
export * from './cashflow.exception';
export * from './credit.exceptions';
export * from './input.exceptions';
export * from './ledger.exceptions';
