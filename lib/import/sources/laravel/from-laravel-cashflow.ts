import { InvalidInputException } from '../../../errors';
import { hasFields } from '../../../errors/arguments';
import { show } from '../../../errors/show';
import { withField } from '../../../input/metadata';
import { toName } from '../../../input/text';
import { toNumber, toSignedUnits } from '../../../money/amount';
import { negated } from '../../../money/decimal';
import type { Row } from '../../../store/sql/sql';
import type { ImportSource } from '../../pipeline/import-source';
import type { ImportRow } from '../../pipeline/import.types';
import {
  checkLaravelOptions,
  type LaravelOptions,
  type LaravelReader,
  laravelSource,
} from './laravel-table';
import { phpMetadata } from './php-metadata';

/** Options of `fromLaravelCashflow`. Its `ownerTypes` also name the types of references. */
export interface LaravelCashflowOptions extends LaravelOptions {
  /** The item key for a PHP class: `{ 'App\\Ledgers\\Payment': 'payment' }`. Others stay as they are. */
  keys?: Record<string, string>;
}

const COLUMNS = [
  ...['batch_id', 'balanceable_type', 'balanceable_id', 'reference_type', 'reference_id'],
  ...['direction', 'amount', 'currency', 'exchange_rate', 'key', 'metadata', 'created_at'],
];

function signed(direction: unknown, amount: string): string {
  if (direction === 'credit') return amount;
  if (direction === 'debit') return negated(amount);
  if (direction === 'neutral') return '0';
  throw new InvalidInputException(
    `The direction must be credit, debit or neutral, not ${show(direction)}.`,
  );
}

function valuesOf(row: Row, reader: LaravelReader, keys: Record<string, string>): ImportRow {
  const units = toSignedUnits(row.amount, 0);
  // That package never applies a rate, so this one is only ever shown.
  const rate = Number(row.exchange_rate ?? 1);
  let metadata = phpMetadata(row.metadata);
  if (rate !== 1) metadata = withField(metadata, 'exchangeRate', rate);
  if (row.direction === 'neutral')
    metadata = withField(metadata, 'originalAmount', toNumber(units));
  const key = row.key ?? '';
  return {
    owner: reader.refOf(row, 'balanceable'),
    reference: row.reference_type || row.reference_id ? reader.refOf(row, 'reference') : null,
    amount: signed(row.direction, String(units)),
    currency: row.currency ?? '',
    key: Object.hasOwn(keys, key) ? keys[key] : key,
    batch: row.batch_id,
    metadata,
  };
}

/** The table of laratusk/cashflow. Each item stays in its own currency, as it did there. */
export function fromLaravelCashflow(options: LaravelCashflowOptions): ImportSource {
  checkLaravelOptions('fromLaravelCashflow', options, ['keys']);
  const { keys = {} } = options;
  if (!hasFields(keys)) {
    throw new InvalidInputException(
      `The option keys must be an object such as { 'App\\\\Ledgers\\\\Payment': 'payment' }, not ${show(keys)}.`,
    );
  }
  for (const key of Object.values(keys)) toName(key, 'item key in keys');
  return laravelSource(options, {
    family: 'laravel-cashflow',
    table: { name: 'balance_transactions', columns: COLUMNS },
    read: (row, reader) => ({ values: valuesOf(row, reader, keys) }),
  });
}
