import { InvalidQueryException } from '../../errors';
import { NoSurplus } from '../../errors/arguments';
import type { Instant } from '../../input/instant';
import type { Owner } from '../../owners/ref';
import { all, any, type Condition, EVERYTHING, type Operator, refuse } from './condition';
import { fieldAmong, fieldCondition, type Fields } from './entry-source';
import {
  MAX_CONDITIONS,
  MAX_LISTED,
  metadataAmong,
  metadataComparison,
  metadataContains,
  type MetadataFilter,
  metadataFilters,
  metadataLength,
  metadataPresence,
  type MetadataValue,
  refuseCount,
} from './metadata-conditions';

function listedIn(condition: Condition): number {
  if ('values' in condition) return condition.values.length;
  return 'parts' in condition ? condition.parts.reduce((sum, it) => sum + listedIn(it), 0) : 0;
}

/** Conditions in the order written: a list of alternatives (OR), each a list of conditions (AND). */
class Clauses {
  static readonly NONE = new Clauses([], 0);

  private constructor(
    private readonly alternatives: readonly (readonly Condition[])[],
    /** The number of conditions, including those inside groups. */
    readonly count: number,
  ) {}

  add(joint: 'and' | 'or', conditions: readonly Condition[], count: number): Clauses {
    if (this.count + count > MAX_CONDITIONS) refuseCount();
    if (listedIn(all(...this.alternatives.flat(), ...conditions)) > MAX_LISTED) {
      refuse("The query's lists have more than the limit of 10,000 values in all.");
    }
    const earlier = [...this.alternatives];
    const continued = joint === 'and' ? (earlier.pop() ?? []) : [];
    return new Clauses([...earlier, [...continued, ...conditions]], this.count + count);
  }

  bracketed(): Clauses {
    return this.alternatives.length > 1 ? new Clauses([[this.toCondition()]], this.count) : this;
  }

  toCondition(): Condition {
    if (this.alternatives.length === 0) return EVERYTHING;
    return any(...this.alternatives.map((parts) => all(...parts)));
  }
}

/** `[operator,] value`. The operator is `=` unless it is given. */
export type Operands<Value> = [value: Value] | [operator: Operator, value: Value];

/** The properties of a result that `where` can compare. It grows whenever results gain one. */
export type FilterField<Item> = Exclude<keyof Item & string, 'owner' | 'metadata'>;

/** The members that `FilterField` had in release 0.2. It never grows, so a `switch` over it stays whole. */
export type QueryField<Item> = Exclude<
  FilterField<Item>,
  'actor' | ('batchId' extends keyof Item ? 'description' | 'effectiveAt' : never)
>;

/** What a field can be compared with: text, an amount, an instant, an owner or null. */
export type QueryValue = string | number | bigint | Instant | Owner | null;

/** Adds conditions to an empty filter and returns the result, which is then put in brackets. */
export type FilterGroup<Item> = (group: EntryFilter<Item>) => EntryFilter<Item>;

type Joint = 'and' | 'or';

const CONTAINS_ADVICE = 'Pass several values as one array, and no operator.';
const LIST_ADVICE = 'Pass the values as one array.';
const PRESENCE_ADVICE = 'Pass one key. To compare its value, use whereMetadata().';

/** Conditions on entries. It is immutable: each method returns a copy. AND binds tighter than OR. */
export class EntryFilter<Item> {
  /** @internal */
  readonly clauses: Clauses = Clauses.NONE;
  /** @internal */
  private readonly fields: Fields;

  /** @internal */
  constructor(fields: Fields) {
    this.fields = fields;
  }

  /** Compares a field of the result. */
  where(field: FilterField<Item>, ...operands: Operands<QueryValue>): this;
  /** Adds a group of conditions in brackets. */
  where(group: FilterGroup<Item>): this;
  where(subject: unknown, ...operands: unknown[]): this {
    return this.addFieldOrGroup('and', subject, operands);
  }

  /** `where`, joined by OR. */
  orWhere(field: FilterField<Item>, ...operands: Operands<QueryValue>): this;
  /** A group in brackets, joined by OR. */
  orWhere(group: FilterGroup<Item>): this;
  orWhere(subject: unknown, ...operands: unknown[]): this {
    return this.addFieldOrGroup('or', subject, operands);
  }

  /** The field equals one of up to 1,000 values. An empty list matches nothing. */
  @NoSurplus(LIST_ADVICE, InvalidQueryException)
  whereIn(field: FilterField<Item>, values: readonly QueryValue[]): this {
    return this.add('and', [fieldAmong(this.fields, field, values)]);
  }

  /** `whereIn`, joined by OR. */
  @NoSurplus(LIST_ADVICE, InvalidQueryException)
  orWhereIn(field: FilterField<Item>, values: readonly QueryValue[]): this {
    return this.add('or', [fieldAmong(this.fields, field, values)]);
  }

  /** Compares the value under a key, by its type: `123` is not `'123'`. Nest keys with dots. */
  whereMetadata(key: string, ...operands: Operands<MetadataValue>): this {
    return this.add('and', [metadataComparison(key, operands)]);
  }

  /** `whereMetadata`, joined by OR. */
  orWhereMetadata(key: string, ...operands: Operands<MetadataValue>): this {
    return this.add('or', [metadataComparison(key, operands)]);
  }

  /** The value under the key equals one of up to 1,000. An empty list matches nothing. */
  @NoSurplus(LIST_ADVICE, InvalidQueryException)
  whereMetadataIn(key: string, values: readonly MetadataValue[]): this {
    return this.add('and', [metadataAmong(key, values)]);
  }

  /** `whereMetadataIn`, joined by OR. */
  @NoSurplus(LIST_ADVICE, InvalidQueryException)
  orWhereMetadataIn(key: string, values: readonly MetadataValue[]): this {
    return this.add('or', [metadataAmong(key, values)]);
  }

  /** The key holds an array with this element, or with each of these. */
  @NoSurplus(CONTAINS_ADVICE, InvalidQueryException)
  whereMetadataContains(key: string, value: MetadataValue | readonly MetadataValue[]): this {
    return this.add('and', metadataContains(key, value));
  }

  /** `whereMetadataContains`, joined by OR. */
  @NoSurplus(CONTAINS_ADVICE, InvalidQueryException)
  orWhereMetadataContains(key: string, value: MetadataValue | readonly MetadataValue[]): this {
    return this.add('or', metadataContains(key, value));
  }

  /** The key is present and not null. */
  @NoSurplus(PRESENCE_ADVICE, InvalidQueryException)
  whereMetadataHas(key: string): this {
    return this.add('and', [metadataPresence(key, 'has')]);
  }

  /** `whereMetadataHas`, joined by OR. */
  @NoSurplus(PRESENCE_ADVICE, InvalidQueryException)
  orWhereMetadataHas(key: string): this {
    return this.add('or', [metadataPresence(key, 'has')]);
  }

  /** The key is missing or null. */
  @NoSurplus(PRESENCE_ADVICE, InvalidQueryException)
  whereMetadataNull(key: string): this {
    return this.add('and', [metadataPresence(key, 'null')]);
  }

  /** `whereMetadataNull`, joined by OR. */
  @NoSurplus(PRESENCE_ADVICE, InvalidQueryException)
  orWhereMetadataNull(key: string): this {
    return this.add('or', [metadataPresence(key, 'null')]);
  }

  /** The key holds an array, whose length is compared. */
  whereMetadataLength(key: string, ...operands: Operands<number>): this {
    return this.add('and', [metadataLength(key, operands)]);
  }

  /** `whereMetadataLength`, joined by OR. */
  orWhereMetadataLength(key: string, ...operands: Operands<number>): this {
    return this.add('or', [metadataLength(key, operands)]);
  }

  /**
   * Narrows all that matches so far to what also passes each filter. Earlier conditions that were
   * joined by OR are put in brackets first, even if the list is empty.
   */
  matching(filters: readonly MetadataFilter[]): this {
    const bracketed = this.with({ clauses: this.clauses.bracketed() });
    const conditions = metadataFilters(filters);
    return conditions.length > 0 ? bracketed.add('and', conditions) : bracketed;
  }

  /** @internal */
  protected with(changes: object): this {
    const copy = Object.create(Object.getPrototypeOf(this) as object) as this;
    return Object.assign(copy, this, changes);
  }

  private add(joint: Joint, conditions: readonly Condition[], count = conditions.length): this {
    return this.with({ clauses: this.clauses.add(joint, conditions, count) });
  }

  private addFieldOrGroup(joint: Joint, subject: unknown, operands: unknown[]): this {
    if (typeof subject !== 'function') {
      return this.add(joint, [fieldCondition(this.fields, subject, operands)]);
    }
    const group: unknown = (subject as FilterGroup<Item>)(new EntryFilter(this.fields));
    if (!(group instanceof EntryFilter) || group.clauses.count === 0) {
      refuse(
        'A group must return its argument with at least one condition added: where((group) => group.where(…).orWhere(…)).',
      );
    }
    return this.add(joint, [group.clauses.toCondition()], group.clauses.count);
  }
}
