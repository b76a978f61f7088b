export { AccountList, type AccountsOptions } from './account-list';
export type { Operator } from './condition';
export {
  EntryFilter,
  type FilterField,
  type FilterGroup,
  type Operands,
  type QueryField,
  type QueryValue,
} from './entry-filter';
export { EntryQuery } from './entry-query';
export type { MetadataFilter, MetadataValue } from './metadata-conditions';
export type { Page, PageOptions } from './paging';
export type { PeriodLength } from './periods';
export type { GroupField, GroupKey, TotalsOptions, TotalsRow } from './totals';
