import type { Account } from '../../journal/model/account';
import type {
  Comparison,
  Condition,
  EntryField,
  FieldValue,
  MetadataCondition,
} from '../../journal/query/condition';
import { RECORD_KINDS } from '../../kinds';
import type { Dialect } from '../sql/dialect';
import { actorSql, effectiveMsSql, mayHaveField } from '../sql/entry-data';
import {
  type Bytes,
  bytes,
  chunksOf,
  isIn,
  join,
  raw,
  type Sql,
  sql,
  type SqlValue,
} from '../sql/sql';
import type { Tables } from '../sql/tables';

/** A field is kept in the column of the same name, in snake case. */
export const columnOf = (field: EntryField): string =>
  field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** The value of a field of the entry `e`, which need not have a column. */
export function expressionOf(dialect: Dialect, field: EntryField): string {
  switch (field) {
    case 'batchId':
      return 'COALESCE(e.target_id, e.transaction_id)';
    case 'effectiveAtMs':
      return effectiveMsSql(dialect);
    case 'actorType':
    case 'actorId':
      return actorSql(dialect, field === 'actorType' ? 'type' : 'id');
    default:
      return `e.${columnOf(field)} ${field === 'description' ? dialect.byCodePoint : ''}`;
  }
}

/** The database parses both sides, so two numbers with the same spelling are always equal. */
const asNumber = (dialect: Dialect, text: Sql | string): Sql =>
  sql`CAST(${text} AS ${raw(dialect.doubleType)})`;

const compareNumbers = (
  dialect: Dialect,
  text: Sql,
  operator: Comparison,
  value: Sql | string,
): Sql => sql`${asNumber(dialect, text)} ${raw(operator)} ${asNumber(dialect, value)}`;

/** A field and some values, in the forms in which they compare. */
function operandsOf(
  dialect: Dialect,
  field: EntryField,
  values: readonly FieldValue[],
): [Sql, (Sql | SqlValue)[]] {
  const stored = raw(expressionOf(dialect, field));
  if (field === 'exchangeRate') {
    return [asNumber(dialect, stored), values.map((it) => asNumber(dialect, String(it)))];
  }
  return [stored, values.map((it) => (field === 'referenceKey' ? bytes(String(it)) : it))];
}

function fieldSql(
  dialect: Dialect,
  field: EntryField,
  operator: Comparison,
  value: FieldValue,
): Sql {
  if (field === 'currency' && operator === '=') return dialect.inCurrency(String(value));
  const [stored, bound] = operandsOf(dialect, field, [value]);
  return sql`${stored} ${raw(operator)} ${join(bound)}`;
}

function metadataSql(dialect: Dialect, condition: MetadataCondition, metadata: string): Sql {
  const found = dialect.json.at(condition.path, metadata);
  const has = sql`(${found.isPresent} AND NOT (${found.is('null')}))`;
  // Unlike AND, CASE promises not to evaluate its test on a value of another type.
  const ifIs = (type: 'string' | 'number' | 'array', test: Sql): Sql =>
    sql`CASE WHEN ${found.is(type)} THEN ${test} ELSE FALSE END`;

  switch (condition.test) {
    case 'has':
      return has;
    case 'null':
      return sql`(NOT ${has})`;
    case 'equals':
      return found.equals(condition.value);
    case 'among':
      return found.isAmong(condition.values);
    case 'differs':
      return sql`(${has} AND NOT (${found.equals(condition.value)}))`;
    case 'contains':
      return ifIs('array', found.hasElement(condition.value));
    case 'length':
      return ifIs(
        'array',
        compareNumbers(dialect, found.length, condition.operator, String(condition.value)),
      );
    case 'orders': {
      const { operator, value } = condition;
      if (typeof value === 'string') {
        return ifIs('string', sql`${found.string} ${raw(operator)} ${value}`);
      }
      const wanted = dialect.json.asParsed?.(value) ?? String(value);
      return ifIs('number', compareNumbers(dialect, found.number, operator, wanted));
    }
  }
}

/** A test of the entry `e` that is safe to join with AND. It never puts NOT around a possible NULL. */
export function conditionSql(dialect: Dialect, condition: Condition, metadata = 'e.metadata'): Sql {
  switch (condition.test) {
    case 'all':
    case 'any': {
      const [separator, empty] = condition.test === 'all' ? [' AND ', 'TRUE'] : [' OR ', 'FALSE'];
      const parts = condition.parts.map((part) => conditionSql(dialect, part, metadata));
      // SQLite refuses a chain of 1,000, which a list of owners of as many types would be.
      const chains = chunksOf(parts, 100).map((it) => sql`(${join(it, separator)})`);
      return chains.length > 1 ? sql`(${join(chains, separator)})` : (chains[0] ?? raw(empty));
    }
    case 'set':
      return raw(`${expressionOf(dialect, condition.field)} IS NOT NULL`);
    case 'unset':
      return raw(`${expressionOf(dialect, condition.field)} IS NULL`);
    case 'data': {
      if (condition.keys.some((key) => /\W/.test(key))) throw new Error('A key of data is a word.');
      const terms = `CASE WHEN ${mayHaveField(condition.keys[0])} THEN e.terms END`;
      const value = dialect.data.name(terms, [2, ...condition.keys]);
      return raw(`(${value}) IS ${condition.isSet ? 'NOT NULL' : 'NULL'}`);
    }
    case 'in':
      return isIn(...operandsOf(dialect, condition.field, condition.values));
    case 'field':
      return fieldSql(dialect, condition.field, condition.operator, condition.value);
    default:
      return metadataSql(dialect, condition, metadata);
  }
}

/**
 * Tests that the batch of the entry `e` has not been dropped.
 * @param ownerKey The owner of `e`. Give it when few entries are tested, to look each one up.
 */
export function hasNoDrop(tables: Tables, ownerKey?: Sql | Bytes): Sql {
  const { dialect } = tables;
  const ofOwner = dialect.needsOwnerInJoins
    ? sql`AND d.owner_key = ${ownerKey ?? raw('e.owner_key')}`
    : raw('');
  const drops = sql`FROM ${tables.entries} d ${tables.indexHint('target')}
    WHERE d.target_id = e.transaction_id AND d.kind = 'drop' ${ofOwner}`;
  const perRow = ownerKey !== undefined;
  if (!perRow || dialect.forceIndex) return dialect.notExists(sql`SELECT 1 ${drops}`, perRow);
  // The order is that of the targets' index, which keeps a planner off the owner's entries.
  return dialect.notExists(sql`SELECT 1 ${dialect.inIndexOrder} ${drops} ORDER BY d.at_ms`, true);
}

/** Tests that the entry `e` is an item or its other side, in a batch that has not been dropped. */
export function isLiveItem(tables: Tables, account?: Account): Sql {
  return sql`e.kind IN ('item', 'counter') AND ${hasNoDrop(tables, account && bytes(account.ownerKey))}`;
}

/** Tests that the entry `e` of an account of balance items moves money. */
export const IS_ITEM_OR_DROP = raw("e.kind IN ('item', 'counter', 'drop')");

/** Tests that the entry `e` of a wallet moves credit. */
export const IS_MOVEMENT = raw(`e.kind NOT IN (${RECORD_KINDS.map((it) => `'${it}'`).join(', ')})`);
