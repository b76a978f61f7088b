import type { EntryFilter } from '../..';
import { InvalidQueryException } from '../../errors';
import { show } from '../../errors/show';
import { daysBetween, daysName } from '../http/days';
import type { Visit } from '../http/visit';
import type { AccountDetails, EntrySelection } from '../reader/console-reader';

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

/** The value of `kind` that keeps what a wallet's net spending is made of. */
export const SPENDING = 'spending';

export const kindsOf = ({ kinds, currency }: AccountDetails): Record<string, string> =>
  currency === null ? { ...kinds, [SPENDING]: 'Deduct or refund' } : kinds;

const OPERATORS = { not: '!=', lt: '<', le: '<=', gt: '>', ge: '>=' } as const;

type Scalar = string | number | boolean;
type Filter = EntryFilter<unknown>;

/** The fields of the form, as they were typed. */
type FilterForm = Record<'from' | 'to' | 'kind' | 'key' | 'test' | 'value', string>;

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

/** The part of a download's name that tells its filter. */
export function filterName(visit: Visit): string[] {
  const { kind, key, test, value } = filterFormOf(visit);
  return [...daysName({ from: visit.day('from'), to: visit.day('to') }), kind, key, test, value];
}

/**
 * The values that typed text may mean, likeliest first. Someone who looks for order 123 cannot know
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

function withMetadata<Query extends Filter>(query: Query, { key, test, value }: FilterForm): Query {
  if (!key && !value) return query;
  if (!key) throw new InvalidQueryException('Name the metadata key to compare the value with.');
  const readings = readingsOf(value);
  const anyReading = (or: (group: Filter, reading: Scalar) => Filter): Query =>
    query.where((group) => readings.reduce<Filter>(or, group));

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

/** The entries that the form asks for. Its period is whole days in the console's time zone. */
export function selectionOf(account: AccountDetails, visit: Visit): EntrySelection {
  const [{ owner, wallet, currency }, kinds] = [account, kindsOf(account)];
  const { from, to } = daysBetween(visit.day('from'), visit.day('to'));
  const form = filterFormOf(visit);
  if (form.kind && !Object.hasOwn(kinds, form.kind)) {
    throw new InvalidQueryException(
      `${show(form.kind)} is not a kind of entry in this account. Use one of: ${Object.keys(kinds).join(', ')}.`,
    );
  }
  return {
    owner,
    wallet,
    currency,
    ...(form.kind === SPENDING ? { book: ['credits:spent'] } : { kind: form.kind || undefined }),
    fromMs: from?.firstMs,
    toMs: to?.lastMs,
    metadata: (query) => withMetadata(query, form),
  };
}
