import { InvalidDateException, InvalidQueryException } from '../../errors';
import { show } from '../../errors/show';
import type { Entry, EntryKind } from '../../journal/model/entry';
import type { EntryFilter, EntryQuery } from '../../journal/query';
import type { Series } from '../../store/console/balance-points';
import type { Visit } from '../http/visit';
import { KIND_LABELS } from './entry-line';

/** The values of `test` in a URL, with their labels. */
export const TESTS = {
  is: 'is',
  not: 'is not',
  lt: '<',
  le: '≤',
  gt: '>',
  ge: '≥',
  contains: 'list contains',
  set: 'is set',
  unset: 'is not set',
} as const;

const OPERATORS = { not: '!=', lt: '<', le: '<=', gt: '>', ge: '>=' } as const;

const ITEM_KINDS: readonly EntryKind[] = ['item', 'counter', 'drop', 'available'];

type Scalar = string | number | boolean;
type Query = EntryQuery<Entry>;
type Group = EntryFilter<Entry>;

/** The fields of the form, as they were typed. */
export type FilterForm = Record<'from' | 'to' | 'kind' | 'key' | 'test' | 'value', string>;

export function filterFormOf(visit: Visit): FilterForm {
  const [key, value] = [visit.text('key').trim(), visit.text('value')];
  const chosen = key || value ? visit.text('test') || 'is' : '';
  // Whoever fills in the key alone wants the entries that have it.
  const test = chosen === 'is' && !value ? 'set' : chosen;
  return {
    from: visit.text('from'),
    to: visit.text('to'),
    kind: visit.text('kind'),
    key,
    test,
    value,
  };
}

/** Both ends are whole days in the console's time zone, and both are included. */
export interface Period {
  readonly fromMs?: number;
  readonly toMs?: number;
}

export function periodOf(visit: Visit): Period {
  const [from, to] = [visit.day('from'), visit.day('to')];
  if (!from || !to || from.date <= to.date) return { fromMs: from?.firstMs, toMs: to?.lastMs };
  throw new InvalidDateException('The period ends before it begins. Swap the two dates.');
}

/**
 * What a typed value may stand for, likeliest first. Someone who looks for order 123 cannot know
 * whether it was stored as a number or as text. Quotes ask for text alone.
 */
function readingsOf(text: string): [Scalar, ...Scalar[]] {
  if (/^".*"$/s.test(text)) return [text.slice(1, -1)];
  if (text === 'true' || text === 'false') return [text === 'true', text];
  const isNumber = /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text);
  // A long id must not match the number that it rounds to.
  const isExact = text.replace(/\D/g, '').length <= 15 || String(Number(text)) === text;
  return isNumber && isExact ? [Number(text), text] : [text];
}

function withMetadata(query: Query, { key, test, value }: FilterForm): Query {
  if (!key && !value) return query;
  if (!key) throw new InvalidQueryException('Name the metadata key to compare the value with.');
  const readings = readingsOf(value);
  const anyReading = (or: (group: Group, reading: Scalar) => Group): Query =>
    query.where((group) => readings.reduce<Group>(or, group));

  switch (test) {
    case 'is':
      return anyReading((group, reading) => group.orWhereMetadata(key, '=', reading));
    case 'contains':
      return anyReading((group, reading) => group.orWhereMetadataContains(key, reading));
    case 'set':
      return query.whereMetadataHas(key);
    case 'unset':
      return query.whereMetadataNull(key);
  }
  if (Object.hasOwn(OPERATORS, test)) {
    return query.whereMetadata(key, OPERATORS[test as keyof typeof OPERATORS], readings[0]);
  }
  throw new InvalidQueryException(
    `${show(test)} is not a test. Use one of: ${Object.keys(TESTS).join(', ')}.`,
  );
}

/** The values of `kind` that a wallet, or balance items in a currency, can have, with their labels. */
export function kindsOf(currency: string | null): Record<string, string> {
  const fits = (kind: string): boolean =>
    ITEM_KINDS.includes(kind as EntryKind) === (currency !== null);
  return Object.fromEntries(Object.entries(KIND_LABELS).filter(([kind]) => fits(kind)));
}

function withKind(query: Query, kind: string, kinds: readonly string[]): Query {
  if (!kind) return query;
  if (kinds.includes(kind)) return query.where('kind', kind);
  throw new InvalidQueryException(
    `${show(kind)} is not a kind of entry in this account. Use one of: ${kinds.join(', ')}.`,
  );
}

export function filtered(all: Query, { currency }: Series, visit: Visit): Query {
  const [{ fromMs, toMs }, form] = [periodOf(visit), filterFormOf(visit)];
  let query = withKind(all, form.kind, Object.keys(kindsOf(currency)));
  if (fromMs !== undefined) query = query.where('atMs', '>=', new Date(fromMs));
  if (toMs !== undefined) query = query.where('atMs', '<=', new Date(toMs));
  return withMetadata(query, form);
}
