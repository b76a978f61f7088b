export { fromCsv } from './sources/csv/from-csv';
export type { CsvColumns, CsvImportOptions, CsvValues } from './sources/csv/options';
export { fromRows } from './sources/from-rows';
export {
  fromLaravelCashflow,
  fromLaravelCredits,
  type LaravelCashflowOptions,
} from './sources/laravel/from-laravel';
export type { LaravelOptions } from './sources/laravel/laravel-table';
export type { ImportSource } from './pipeline/import-source';
export type { ImportRow } from './pipeline/import.types';
