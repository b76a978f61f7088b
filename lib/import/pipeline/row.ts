import { DEFAULT_WALLET, walletNamed, type Wallets } from '../../credits/wallet';
import { InvalidDateException, InvalidInputException } from '../../errors';
import { hasFields, refuseValue } from '../../errors/arguments';
import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { parseMetadata, toMetadataJson, withField } from '../../input/metadata';
import { toDescription, toName } from '../../input/text';
import { type Account, accountOf, ITEMS } from '../../journal/model/account';
import { keyOf } from '../../journal/model/ids';
import { toSignedUnits } from '../../money/amount';
import { type CurrencyDecimals, decimalsOf, toCurrencyCode } from '../../money/currency';
import type { Owners } from '../../owners/owners';
import type { SourceRow } from './import-source';
import type { ImportRow } from './import.types';

/** Eighty bits are enough, since a digest only has to tell the rows of one account apart. */
export const digestOf = (...texts: string[]): string => keyOf(...texts).slice(0, 20);

/** A row whose values are checked. It is plain JSON, with amounts as the text of minor units. */
export interface Row {
  /** Its number in the source. */
  readonly row: number;
  /** A digest of everything that the source says about the row. An adjustment has none. */
  readonly content?: string | undefined;
  /** A digest of the row's id. It is stored under the hash, where the id itself could not be erased. */
  readonly id?: string | undefined;
  /** A debit of zero is '-0', which keeps its direction. */
  readonly amount: string;
  readonly atMs?: number | undefined;
  readonly expiresAtMs?: number | undefined;
  readonly description?: string | undefined;
  /** JSON text. */
  readonly metadata?: string | undefined;
  readonly item?: RowItem | undefined;
  readonly running?: readonly [of: string, balance: string, tellsSign: boolean] | undefined;
  /** It is not imported, and only has its owner checked. */
  readonly isLeftOut?: true;
}

export interface RowItem {
  readonly key: string;
  readonly currency: string;
  readonly reference?: readonly [type: string, id: string] | undefined;
  readonly batch?: string | undefined;
}

/** Rows of one account that are written together, by one command. */
export interface ImportChunk {
  readonly account: Account;
  /** The name of the source, which is stored on each imported entry. */
  readonly source: string;
  /** How many entries the account has from this source before this chunk. */
  readonly before: number;
  readonly rows: readonly Row[];
  /** The `plainNetOf` the account's rows in later chunks. */
  readonly netAfter: bigint;
}

/** The credit of these rows that does not expire, less their debits. */
export const plainNetOf = (rows: readonly Row[]): bigint =>
  rows.reduce((net, it) => (it.expiresAtMs === undefined ? net + BigInt(it.amount) : net), 0n);

/** The wallets and currencies of the ledger, which give each amount its decimals. */
export interface Units {
  readonly wallets: Wallets;
  readonly currencies: CurrencyDecimals;
}

const COMMON_FIELDS = ['id', 'owner', 'amount', 'at', 'description', 'metadata'];
const WALLET_FIELDS = [...COMMON_FIELDS, 'wallet', 'expiresAt'];
const ITEM_FIELDS = [...COMMON_FIELDS, 'currency', 'key', 'reference', 'batch'];

/** Databases and spreadsheets write earlier dates in place of none. */
const EARLIEST_REAL_DATE_MS = Date.UTC(1902, 0);

const isGiven = <Value>(value: Value): value is NonNullable<Value> =>
  value !== undefined && value !== null;

/** Refuses unknown fields, since a misspelt one would silently lose a date or an expiry. */
function checkFields(values: unknown): void {
  if (!hasFields(values)) refuseValue('A row must be an object such as { owner, amount }', values);
  const [what, known] = isGiven(values.currency)
    ? ['A balance item', ITEM_FIELDS]
    : ['A row without a currency', WALLET_FIELDS];
  for (const name of Object.keys(values)) {
    if (known.includes(name) || !isGiven(values[name])) continue;
    throw new InvalidInputException(
      `${what} takes ${known.join(', ')}, but not ${show(name)}. Put anything else in metadata.`,
    );
  }
}

function toLabel(value: unknown, what: string): string | undefined {
  if (!isGiven(value)) return undefined;
  const isInteger = typeof value === 'bigint' || Number.isSafeInteger(value);
  return toName(isInteger ? `${value as bigint}` : value, what);
}

function itemOf(values: ImportRow, owners: Owners, { currencies }: Units): RowItem {
  const currency = toCurrencyCode(values.currency);
  decimalsOf(currencies, currency);
  const reference = isGiven(values.reference) ? owners.resolve(values.reference) : undefined;
  return {
    key: toName(values.key, "item's key"),
    currency,
    reference: reference && [reference.type, reference.id],
    batch: toLabel(values.batch, 'batch'),
  };
}

/** Sorts an object's fields, so that their order does not change a row's digest. */
function withSortedKeys(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return ['list', ...value.map(withSortedKeys)];
  const fields = value as Record<string, unknown>;
  return Object.keys(fields)
    .sort()
    .map((name) => [name, withSortedKeys(fields[name])]);
}

/** Throws if a value is wrong in itself. What depends on the account or the time is checked later. */
export function checkRow(
  { row, values, dateText, running }: SourceRow,
  owners: Owners,
  units: Units,
): { account: Account; row: Row } {
  checkFields(values);
  const item = isGiven(values.currency) ? itemOf(values, owners, units) : undefined;
  const wallet = item ? undefined : walletNamed(units.wallets, values.wallet ?? DEFAULT_WALLET);
  const account = accountOf(owners.resolve(values.owner), wallet?.name ?? ITEMS);
  const decimals = wallet?.decimals ?? 0;
  const minor = toSignedUnits(values.amount, decimals);
  const atMs = isGiven(values.at) ? toEpochMs(values.at, 'date') : undefined;
  if (atMs !== undefined && atMs < EARLIEST_REAL_DATE_MS) {
    throw new InvalidDateException(
      `The date ${new Date(atMs).toISOString()} looks like a placeholder. Correct it, or leave it out.`,
    );
  }
  const expiresAtMs = isGiven(values.expiresAt) ? toEpochMs(values.expiresAt, 'expiry') : undefined;
  if (expiresAtMs !== undefined && minor < 0n) {
    throw new InvalidInputException('Only credit can expire, and this amount is negative.');
  }
  const description = toDescription(values.description) ?? undefined;
  const metadata = toMetadataJson(values.metadata);
  const fields = parseMetadata(metadata);

  // Stored entries are matched with their rows by the digest of this, so it must never change.
  const content = JSON.stringify([
    String(minor),
    dateText === undefined ? atMs : dateText,
    expiresAtMs,
    description,
    withSortedKeys(fields),
    item && [item.key, item.currency, item.reference, item.batch],
  ]);
  const id = toLabel(values.id, "row's id");
  const isZeroDebit = minor === 0n && String(values.amount).startsWith('-');
  // A balance item has no description.
  const movesToMetadata = item && description !== undefined;
  return {
    account,
    row: {
      row,
      content: digestOf(content),
      id: id && digestOf(id),
      amount: isZeroDebit ? '-0' : String(minor),
      atMs,
      expiresAtMs,
      description: item ? undefined : description,
      metadata: movesToMetadata
        ? JSON.stringify(withField(fields, 'description', description))
        : (metadata ?? undefined),
      item,
      running: running && [
        running.of,
        String(toSignedUnits(running.balance, decimals, 'running balance')),
        running.tellsSign,
      ],
    },
  };
}
