import type { EntryFilter, Operator } from 'nestjs-cashflow';

export type Scalar = string | number | boolean | null;

export type Test =
  | { scope: ''; key: string; operator: Operator; value: Scalar }
  | { scope: 'Length'; key: string; operator: Operator; value: number }
  | { scope: 'Contains'; key: string; value: Scalar }
  | { scope: 'Has' | 'Null'; key: string }
  | { scope: 'group'; clauses: Clause[] };

export type Clause = Test & { or: boolean };

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function valueAt(document: unknown, key: string) {
  return key
    .trim()
    .split('.')
    .reduce((at, name) => (isObject(at) && Object.hasOwn(at, name) ? at[name] : null), document);
}

/** `sign` is negative, zero or positive, as from a comparator. */
export const holds = (operator: Operator, sign: number) =>
  ({
    '=': sign === 0,
    '!=': sign !== 0,
    '<>': sign !== 0,
    '<': sign < 0,
    '<=': sign <= 0,
    '>': sign > 0,
    '>=': sign >= 0,
  })[operator];

function compares(found: unknown, operator: Operator, value: Scalar) {
  if (operator === '=') return found === value;
  if (operator === '!=' || operator === '<>') return found !== null && found !== value;
  if (typeof found === 'number' && typeof value === 'number') return holds(operator, found - value);
  if (typeof found !== 'string' || typeof value !== 'string') return false;
  // UTF-8 sorts by code point, which JavaScript's own comparison of strings does not.
  return holds(operator, Buffer.compare(Buffer.from(found), Buffer.from(value)));
}

function passes(document: unknown, test: Test): boolean {
  if (test.scope === 'group') return matches(document, test.clauses);
  const found = valueAt(document, test.key);
  switch (test.scope) {
    case 'Has':
      return found !== null;
    case 'Null':
      return found === null;
    case 'Contains':
      return Array.isArray(found) && found.includes(test.value);
    case 'Length':
      return Array.isArray(found) && holds(test.operator, found.length - test.value);
    case '':
      return compares(found, test.operator, test.value);
  }
}

/** What the manual says that the clauses mean, in plain JavaScript. */
export function matches(document: unknown, clauses: Clause[]) {
  let [earlier, current] = [false, true];
  for (const [index, clause] of clauses.entries()) {
    if (clause.or && index > 0) [earlier, current] = [earlier || current, true];
    current &&= passes(document, clause);
  }
  return earlier || current;
}

/** The same clauses as calls of the query's methods. */
export function apply<Filter extends EntryFilter<object>>(
  start: Filter,
  clauses: Clause[],
): Filter {
  return clauses.reduce((filter, it): Filter => {
    const where = it.or ? 'orWhere' : 'where';
    switch (it.scope) {
      case 'group':
        return filter[where]((group) => apply(group, it.clauses));
      case '':
        return filter[`${where}Metadata`](it.key, it.operator, it.value);
      case 'Length':
        return filter[`${where}MetadataLength`](it.key, it.operator, it.value);
      case 'Contains':
        return filter[`${where}MetadataContains`](it.key, it.value);
      default:
        return filter[`${where}Metadata${it.scope}`](it.key);
    }
  }, start);
}
