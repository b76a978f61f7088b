import type { Steps } from '../../journal/store';
import type { Tables } from '../tables';
import { createTable, type Ddl } from './ddl';

/** Format 2. The views' names are options, so the ones that were made are recorded. */
export function* createViewRegister(ddl: Ddl, tables: Tables): Steps<void> {
  yield* createTable(ddl, tables, 'views', {
    columns: { name: 'name', shows: 'name' },
    primaryKey: 'name',
  });
}
