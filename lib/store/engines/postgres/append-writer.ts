import type { Entry } from '../../../journal/model/entry';
import type { Head } from '../../../journal/model/head';
import type { Changes, Steps } from '../../../journal/ports/journal-store';
import { type Column, statementsOf } from '../../sql/columns';
import { ENTRY_COLUMNS, sizeOfEntry } from '../../journal/entry-rows';
import { ACCOUNT_COLUMNS, KEY_COLUMNS } from '../../journal/head-rows';
import { query, type Sql, sql } from '../../sql/sql';
import type { SqlReader } from '../../journal/sql-reader';
import { AppendFunction } from './append-function';
import { PostgresWriter } from './postgres-writer';

const EXPECTED_COLUMNS: readonly Column<Head>[] = [
  ...KEY_COLUMNS,
  ['hash', 'bytes', (head) => head.hash],
];
const MAX_CALL_CHARACTERS = 4_000_000;

/** Rows as one JSON value, which is cheaper to send and to bind than a value for each cell. */
function toJson<T>(columns: readonly Column<T>[], sources: readonly T[]): string {
  const rows = sources.map((source) => {
    let fields = '';
    for (const [name, type, get] of columns) {
      const value = get(source);
      if (value === null) continue;
      if (type === 'int' || type === 'json') fields += `,"${name}":${value}`;
      else if (type === 'bytes') fields += `,"${name}":"\\\\x${value}"`;
      else fields += `,"${name}":${JSON.stringify(value)}`;
    }
    return `{${fields.slice(1)}}`;
  });
  return `[${rows.join()}]`;
}

const callsOf = (entries: readonly Entry[]): Entry[][] => [
  ...statementsOf(entries, Infinity, sizeOfEntry, MAX_CALL_CHARACTERS),
];

/** The writer of a PostgreSQL server that is not sharded: it writes through `AppendFunction`. */
export class AppendWriter extends PostgresWriter {
  private readonly functionName: Sql;

  constructor(reader: SqlReader) {
    super(reader);
    this.functionName = new AppendFunction(reader.tables).name;
  }

  *writeIfCurrent({ before, after, entries }: Changes): Steps<boolean> {
    if (callsOf(entries).length !== 1) return false;
    const keys = entries.flatMap(({ requestKey }) => (requestKey ? [`"\\\\x${requestKey}"`] : []));
    const keyArray = keys.length > 0 ? `{${keys.join()}}` : null;
    return yield* this.call(entries, after, toJson(EXPECTED_COLUMNS, before), keyArray);
  }

  protected override *append({ after, entries }: Changes): Steps<void> {
    for (const [index, chunk] of callsOf(entries).entries()) {
      yield* this.call(chunk, index === 0 ? after : [], null, null);
    }
  }

  private *call(
    entries: readonly Entry[],
    heads: readonly Head[],
    expected: string | null,
    keys: string | null,
  ): Steps<boolean> {
    const [row] = yield* query(
      sql`SELECT ${this.functionName}(${toJson(ENTRY_COLUMNS, entries)}, ${toJson(ACCOUNT_COLUMNS, heads)}, ${expected}, ${keys}) AS written`,
    );
    return row?.written === 't';
  }
}
