import type { DataSource } from 'typeorm';
import { InvalidInputException } from '../../../errors';
import { checkOptions, hasFields, refuseValue } from '../../../errors/arguments';
import { unlessThrown } from '../../../errors/fallbacks';
import { show } from '../../../errors/show';
import { toEpochMs } from '../../../input/instant';
import { toName } from '../../../input/text';
import { isTimeZone, WallClock } from '../../../input/time-zone';
import type { EntityClass } from '../../../owners/owner-shape';
import { ref } from '../../../owners/owners';
import type { Ref } from '../../../owners/ref';
import { type ForeignTable, rowsOf } from '../../../store/foreign/foreign-table';
import type { Row } from '../../../store/sql/sql';
import {
  ImportSource,
  type SourceContext,
  type SourceRow,
  toProblem,
} from '../../pipeline/import-source';
import type { ImportProblem } from '../../pipeline/import.types';

/** Options of `fromLaravelCredits`, which `fromLaravelCashflow` has too. */
export interface LaravelOptions {
  /** The `timezone` of the old application's config/app.php, in which it wrote its times. */
  timeZone: string;
  /** What each class name or morph alias is here: `{ 'App\\Models\\User': 'user' }`, or an entity class. */
  ownerTypes: Record<string, string | EntityClass>;
  /** Default: the package's own name for it. */
  table?: string;
  /** The old database, if it is not the ledger's. It must be initialized. */
  dataSource?: DataSource;
}

/** What a package's `read` may use. */
export interface LaravelReader extends SourceContext {
  /** Reads the owner in the two columns of a morph. `morph` is their prefix, such as `creditable`. */
  refOf(row: Row, morph: string): Ref;
}

/** The table of one Laravel package, and how to read a row of it. */
export interface LaravelPackage {
  readonly family: string;
  readonly table: ForeignTable;
  read(row: Row, reader: LaravelReader): Pick<SourceRow, 'values' | 'running'>;
}

export function checkLaravelOptions(
  method: string,
  options: LaravelOptions,
  more: string[] = [],
): void {
  checkOptions(method, options, ['timeZone', 'ownerTypes', ...more, 'table', 'dataSource']);
  const { timeZone, ownerTypes, table, dataSource } = options;
  if (typeof timeZone !== 'string' || !isTimeZone(timeZone)) {
    refuseValue(
      `The option timeZone must be the old application's, such as "UTC" or "Europe/Berlin"`,
      timeZone,
    );
  }
  if (!hasFields(ownerTypes)) {
    refuseValue(
      "The option ownerTypes must be an object such as { 'App\\\\Models\\\\User': 'user' }",
      ownerTypes,
    );
  }
  for (const type of Object.values(ownerTypes)) {
    if (typeof type !== 'function') toName(type, 'type in ownerTypes');
  }
  if (table !== undefined) toName(table, 'option table');
  if (dataSource !== undefined && typeof dataSource?.createQueryRunner !== 'function') {
    refuseValue('The option dataSource must be a TypeORM DataSource', dataSource);
  }
}

function refOf({ ownerTypes }: LaravelOptions, row: Row, morph: string): Ref {
  const [type, id] = [row[`${morph}_type`] ?? '', row[`${morph}_id`]];
  if (!Object.hasOwn(ownerTypes, type)) {
    throw new InvalidInputException(
      `The ${morph}_type ${show(type)} is not in the option ownerTypes. Add it there.`,
    );
  }
  return ref(ownerTypes[type] as string | EntityClass, id as string);
}

export function laravelSource(options: LaravelOptions, of: LaravelPackage): ImportSource {
  const table = { ...of.table, name: options.table ?? of.table.name, optional: ['deleted_at'] };
  return new ImportSource(of.family, async function* (context) {
    const dataSource = options.dataSource ?? context.dataSource;
    if (!dataSource.isInitialized) {
      throw new InvalidInputException('Await dataSource.initialize() before the import.');
    }
    const reader: LaravelReader = { ...context, refOf: (row, morph) => refOf(options, row, morph) };
    const clock = new RowTimes(options.timeZone);
    await clock.startFrom(rowsOf(dataSource, table));
    const toSourceRow = (stored: Row): SourceRow | ImportProblem => {
      const [row, dateText] = [Number(stored.id), stored.created_at ?? null];
      try {
        const at = clock.next(dateText);
        const { values, running } = of.read(stored, reader);
        return { row, values: { ...values, id: stored.id, at }, dateText, running };
      } catch (error) {
        return toProblem(row, error);
      }
    };
    // The old application did not see rows that were soft-deleted.
    for await (const stored of rowsOf(dataSource, table))
      if (!stored.deleted_at) yield toSourceRow(stored);
  });
}

/** Requests that overlap can take their ids in another order than their times. */
const SLACK_MS = 60_000;
const WITH_ZONE = /\d:\d\d[\d:.]*(Z|[+-][\d:]+)$/i;

/** Turns the local times of a table's rows into instants. It takes the rows in the order of their ids. */
class RowTimes {
  private readonly clock: WallClock;
  private lastMs: number | undefined;

  constructor(timeZone: string) {
    this.clock = new WallClock(timeZone);
  }

  /**
   * Finds the table's first time, which undated rows before it then take. Dating them now would
   * move all later rows of their owners to now as well.
   */
  async startFrom(rows: AsyncIterable<Row>): Promise<void> {
    for await (const { created_at: text = null } of rows) {
      // A bad time becomes a problem when its row is read.
      if (unlessThrown(() => this.next(text))) return;
    }
  }

  /** A row without a time takes that of the row before it. */
  next(text: string | null): Date | undefined {
    if (text && !text.startsWith('0000-')) this.lastMs = this.instantOf(text);
    return this.lastMs === undefined ? undefined : new Date(this.lastMs);
  }

  /** When summer time ends, a time that seems to go back belongs to the repeated hour. */
  private instantOf(text: string): number {
    if (WITH_ZONE.test(text)) return toEpochMs(text, 'created_at');
    const localMs = toEpochMs(text.includes(':') ? `${text}Z` : text, 'created_at');
    return this.clock.instantOf(localMs, (this.lastMs ?? -Infinity) - SLACK_MS);
  }
}

const TOKEN = /"(?:[^"\\]|\\.)*"|[-\d][\d.e+-]*/gi;

/** PHP's integers have 64 bits. As a number here, a long id would lose its last digits. */
const quoteIfLong = (token: string): string =>
  /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${token}"` : token;

/** PHP writes an empty array for no metadata. A list, or any other value, goes into a field. */
export function phpMetadata(json: string | null | undefined): object {
  if (!json) return {};
  let value: unknown;
  try {
    value = JSON.parse(/\d{16}/.test(json) ? json.replace(TOKEN, quoteIfLong) : json);
  } catch {
    throw new InvalidInputException(`The metadata ${show(json)} is not JSON. Correct or clear it.`);
  }
  if (Array.isArray(value)) return value.length > 0 ? { list: value } : {};
  return typeof value === 'object' ? (value ?? {}) : { value };
}
