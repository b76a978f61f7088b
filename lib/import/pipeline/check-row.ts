import { DEFAULT_WALLET, walletNamed, type Wallets } from '../../credits/wallet';
import { InvalidDateException, InvalidInputException } from '../../errors';
import { hasFields } from '../../errors/arguments';
import { show } from '../../errors/show';
import { toEpochMs } from '../../input/instant';
import { parseMetadata, toMetadataJson, withField } from '../../input/metadata';
import { toDescription, toName } from '../../input/text';
import { type Account, accountOf, ITEMS } from '../../journal/model/account';
import { toSignedUnits } from '../../money/amount';
import { type CurrencyDecimals, decimalsOf, toCurrencyCode } from '../../money/currency';
import type { Owners } from '../../owners/owners';
import type { SourceRow } from './import-source';
import type { ImportRow } from './import.types';
import { digestOf, type Row, type RowItem } from './row';

/** What amounts are counted in. */
export interface Units {
  readonly wallets: Wallets;
  readonly currencies: CurrencyDecimals;
}

const COMMON = ['id', 'owner', 'amount', 'at', 'description', 'metadata'];
const OF_WALLETS = [...COMMON, 'wallet', 'expiresAt'];
const OF_ITEMS = [...COMMON, 'currency', 'key', 'reference', 'batch'];

/** Databases and spreadsheets write earlier dates in place of none. */
const EARLIEST_MS = Date.UTC(1902, 0);

const isGiven = <Value>(value: Value): value is NonNullable<Value> =>
  value !== undefined && value !== null;

/** A misspelt field would lose a date or an expiry without a word. */
function checkFields(values: unknown): void {
  if (!hasFields(values)) {
    throw new InvalidInputException(
      `A row must be an object such as { owner, amount }, not ${show(values)}.`,
    );
  }
  const [what, known] = isGiven(values.currency)
    ? ['A balance item', OF_ITEMS]
    : ['A row without a currency', OF_WALLETS];
  for (const name of Object.keys(values)) {
    if (known.includes(name) || !isGiven(values[name])) continue;
    throw new InvalidInputException(
      `${what} takes ${known.join(', ')}, but not ${show(name)}. Put anything else in metadata.`,
    );
  }
}

function toLabel(value: unknown, what: string): string | undefined {
  if (!isGiven(value)) return undefined;
  const isWhole = typeof value === 'bigint' || Number.isSafeInteger(value);
  return toName(isWhole ? `${value as bigint}` : value, what);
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

/** The order of an object's fields is no part of its content. */
function inOrder(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return ['list', ...value.map(inOrder)];
  const fields = value as Record<string, unknown>;
  return Object.keys(fields)
    .sort()
    .map((name) => [name, inOrder(fields[name])]);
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
  if (atMs !== undefined && atMs < EARLIEST_MS) {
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

  // Stored entries are known by this, so it must never change.
  const content = JSON.stringify([
    String(minor),
    dateText === undefined ? atMs : dateText,
    expiresAtMs,
    description,
    inOrder(fields),
    item && [item.key, item.currency, item.reference, item.batch],
  ]);
  const id = toLabel(values.id, "row's id");
  const isDebitOfNothing = minor === 0n && String(values.amount).startsWith('-');
  const hasNoPlace = item && description !== undefined;
  return {
    account,
    row: {
      row,
      content: digestOf(content),
      id: id && digestOf(id),
      amount: isDebitOfNothing ? '-0' : String(minor),
      atMs,
      expiresAtMs,
      description: item ? undefined : description,
      metadata: hasNoPlace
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
