import type { DataSource } from 'typeorm';
import { CashflowException, InvalidInputException } from '../../../errors';
import { checkOptions, hasFields } from '../../../errors/arguments';
import { show } from '../../../errors/show';
import { toName } from '../../../input/text';
import { isTimeZone } from '../../../input/time-zone';
import type { EntityClass } from '../../../owners/owner-shape';
import { ref } from '../../../owners/owners';
import type { Ref } from '../../../owners/ref';
import { type ForeignTable, rowsOf } from '../../../store/foreign/foreign-table';
import type { Row } from '../../../store/sql/sql';
import { ImportSource, type SourceContext, type SourceRow } from '../../pipeline/import-source';
import type { ImportProblem } from '../../pipeline/import.types';
import { RowTimes } from './row-times';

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

/** What a package's rows are read with. */
export interface LaravelReader extends SourceContext {
  /** Takes the stem of a morph's two columns, such as `creditable`. */
  refOf(row: Row, morph: string): Ref;
}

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
    throw new InvalidInputException(
      `The option timeZone must be the old application's, such as "UTC" or "Europe/Berlin", not ${show(timeZone)}.`,
    );
  }
  if (!hasFields(ownerTypes)) {
    throw new InvalidInputException(
      `The option ownerTypes must be an object such as { 'App\\\\Models\\\\User': 'user' }, not ${show(ownerTypes)}.`,
    );
  }
  for (const type of Object.values(ownerTypes)) {
    if (typeof type !== 'function') toName(type, 'type in ownerTypes');
  }
  if (table !== undefined) toName(table, 'option table');
  if (dataSource !== undefined && typeof dataSource?.createQueryRunner !== 'function') {
    throw new InvalidInputException(
      `The option dataSource must be a TypeORM DataSource, not ${show(dataSource)}.`,
    );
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
  return new ImportSource(of.family, async function* (
    context,
  ): AsyncGenerator<SourceRow | ImportProblem> {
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
        if (error instanceof CashflowException) return { row, message: error.message };
        throw error;
      }
    };
    // An application that added soft deletes saw none of those rows.
    for await (const stored of rowsOf(dataSource, table))
      if (!stored.deleted_at) yield toSourceRow(stored);
  });
}
