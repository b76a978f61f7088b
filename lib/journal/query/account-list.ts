import type { Page, PageOptions } from './entry-query';

/** PLACEHOLDER */
export interface AccountList<Row> {
  page(options?: PageOptions): Promise<Page<Row>>;
  stream(): AsyncIterable<Row>;
}
