export { fromCsv } from './sources/csv/from-csv';
export type { CsvImportOptions } from './sources/csv/options';
export { fromRows } from './sources/from-rows';
export {
  fromLaravelCashflow,
  type LaravelCashflowOptions,
} from './sources/laravel/from-laravel-cashflow';
export { fromLaravelCredits } from './sources/laravel/from-laravel-credits';
export type { LaravelOptions } from './sources/laravel/laravel-table';
export type { ImportSource } from './pipeline/import-source';
export type { ImportRow } from './pipeline/import.types';
