export { fromCsv } from './csv/from-csv';
export type { CsvImportOptions } from './csv/options';
export { fromRows } from './from-rows';
export { fromLaravelCashflow, type LaravelCashflowOptions } from './laravel/from-laravel-cashflow';
export { fromLaravelCredits } from './laravel/from-laravel-credits';
export type { LaravelOptions } from './laravel/laravel-table';
export type { ImportSource } from '../ledger/import/import-source';
export type { ImportRow } from '../ledger/import/import.types';
