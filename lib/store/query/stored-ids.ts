import type { StoredIds } from '../../owners/owner-class';
import type { SqlDatabase } from '../connections/sql-database';
import { ownersIn } from '../console/account-search';
import type { SqlReader } from '../journal/sql-reader';

const PAGE_SIZE = 10_000;

export function storedIdsIn(store: { database: SqlDatabase; reader: SqlReader }): StoredIds {
  return async function* (type) {
    for (let afterId: string | undefined; ;) {
      const range = { type, prefix: '', afterId };
      const owners = await store.database.read(ownersIn(store.reader, [range], PAGE_SIZE));
      yield owners.map(({ id }) => id);
      if (owners.length < PAGE_SIZE) return;
      afterId = owners.at(-1)?.id;
    }
  };
}
