import { all, any, type Condition, EVERYTHING } from './condition';
import { MAX_CONDITIONS, refuseCount } from './metadata-conditions';

/** Conditions in the order written, as alternatives that each need all of their parts. */
export class Clauses {
  static readonly NONE = new Clauses([], 0);

  private constructor(
    private readonly alternatives: readonly (readonly Condition[])[],
    /** Those inside groups count too. */
    readonly count: number,
  ) {}

  add(joint: 'and' | 'or', conditions: readonly Condition[], count: number): Clauses {
    if (this.count + count > MAX_CONDITIONS) refuseCount();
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
