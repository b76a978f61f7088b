export type { Operator } from './condition';
export {
  EntryFilter,
  type FilterGroup,
  type Operands,
  type QueryField,
  type QueryValue,
} from './entry-filter';
export { EntryQuery, type Page, type PageOptions } from './entry-query';
export type { MetadataValue } from './metadata-conditions';
export type { MetadataFilter } from './metadata-conditions';
export type { PeriodLength } from './periods';
export type { GroupKey, TotalsOptions, TotalsRow } from './totals';
export type { AccountList } from './account-list';
