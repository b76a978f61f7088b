export * from './balance.exceptions';
export * from './cashflow.exception';
export * from './charge.exceptions';
export * from './credit.exceptions';
