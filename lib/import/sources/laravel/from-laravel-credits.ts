import { withField } from '../../../input/metadata';
import { divide, formatUnits, negated, parseDecimal, pow10 } from '../../../money/decimal';
import type { ImportSource } from '../../pipeline/import-source';
import {
  checkLaravelOptions,
  type LaravelOptions,
  type LaravelPackage,
  laravelSource,
} from './laravel-table';
import { phpMetadata } from './php-metadata';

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
