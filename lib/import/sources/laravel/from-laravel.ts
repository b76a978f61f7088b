import { hasFields, refuseValue } from '../../../errors/arguments';
import { withField } from '../../../input/metadata';
import { toName } from '../../../input/text';
import { toNumber, toSignedUnits } from '../../../money/amount';
import { divide, formatUnits, negated, parseDecimal, pow10 } from '../../../money/decimal';
import type { Row } from '../../../store/sql/sql';
import type { ImportSource } from '../../pipeline/import-source';
import type { ImportRow } from '../../pipeline/import.types';
import {
  checkLaravelOptions,
  type LaravelOptions,
  type LaravelPackage,
  type LaravelReader,
  laravelSource,
  phpMetadata,
} from './laravel-table';

/** The scale of the amounts in the table of laravel-credits. */
const COLUMN_DECIMALS = 2;

/** SQLite ignores the column's scale. What is finer than the wallet is rounded as a server would have. */
function toAmount(text: unknown, what: string, walletDecimals: number): string {
  const { digits, scale } = parseDecimal(text, what);
  const decimals = Math.max(Math.min(scale, walletDecimals), COLUMN_DECIMALS);
  return formatUnits(divide(digits * pow10(decimals), pow10(scale), 'half-up'), decimals);
}

const CREDITS: LaravelPackage = {
  family: 'laravel-credits',
  table: {
    name: 'credits',
    columns: [
      ...['creditable_type', 'creditable_id', 'type', 'amount', 'running_balance'],
      ...['description', 'metadata', 'created_at'],
    ],
  },
  read(row, reader) {
    const { type, description } = row;
    const amount = toAmount(row.amount, 'amount', reader.decimals);
    const balance = toAmount(row.running_balance, 'running_balance', reader.decimals);
    const isOwnType = type !== 'credit' && type !== 'debit';
    let metadata = phpMetadata(row.metadata);
    if (isOwnType) {
      metadata = withField(withField(metadata, 'originalType', type), 'originalAmount', amount);
    }
    return {
      values: {
        owner: reader.refOf(row, 'creditable'),
        amount: type === 'debit' ? negated(amount) : amount,
        description,
        metadata,
      },
      running: { of: `${row.creditable_type} ${row.creditable_id}`, balance, tellsSign: isOwnType },
    };
  },
};

/**
 * The table of climactic/laravel-credits, for the default wallet. Each owner gets the balance that
 * the old application showed, by an adjustment if the rows do not add up to it.
 */
export function fromLaravelCredits(options: LaravelOptions): ImportSource {
  checkLaravelOptions('fromLaravelCredits', options);
  return laravelSource(options, CREDITS);
}

/** Options of `fromLaravelCashflow`. Its `ownerTypes` also name the types of references. */
export interface LaravelCashflowOptions extends LaravelOptions {
  /** The item key for a PHP class: `{ 'App\\Ledgers\\Payment': 'payment' }`. Others stay as they are. */
  keys?: Record<string, string>;
}

const CASHFLOW_COLUMNS = [
  ...['batch_id', 'balanceable_type', 'balanceable_id', 'reference_type', 'reference_id'],
  ...['direction', 'amount', 'currency', 'exchange_rate', 'key', 'metadata', 'created_at'],
];

function signed(direction: unknown, amount: string): string {
  if (direction === 'credit') return amount;
  if (direction === 'debit') return negated(amount);
  if (direction === 'neutral') return '0';
  refuseValue('The direction must be credit, debit or neutral', direction);
}

function itemOf(row: Row, reader: LaravelReader, keys: Record<string, string>): ImportRow {
  const units = toSignedUnits(row.amount, 0);
  // That package never applies a rate to an amount, so the rate is only kept as metadata.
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
    refuseValue(
      "The option keys must be an object such as { 'App\\\\Ledgers\\\\Payment': 'payment' }",
      keys,
    );
  }
  for (const key of Object.values(keys)) toName(key, 'item key in keys');
  return laravelSource(options, {
    family: 'laravel-cashflow',
    table: { name: 'balance_transactions', columns: CASHFLOW_COLUMNS },
    read: (row, reader) => ({ values: itemOf(row, reader, keys) }),
  });
}
