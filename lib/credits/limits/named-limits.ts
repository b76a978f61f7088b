import BTree from 'sorted-btree';
import { compare } from '../../input/compare';
import type { Actor } from '../../journal/model/entry';

/** Whom a limit binds. Null is the whole wallet. */
export type Subject = Actor | 'each' | null;

export interface LimitSchedule {
  readonly every: string;
  /** Null if the periods are the calendar's. */
  readonly anchorMs: number | null;
  readonly timeZone: string;
}

/** What one spender has used of a limit. Only spending after the entry `sinceSeq` is in it. */
export interface Count {
  readonly used: bigint;
  readonly sinceSeq: number;
}

/** A limit in one period. In one for 'each', the count is that of an actor who has not spent yet. */
export interface Limit extends LimitSchedule, Count {
  readonly name: string;
  readonly actor: Subject;
  readonly amount: bigint;
  readonly resetsAtMs: number;
}

/** The length keeps a colon in a type from making two actors one. */
export const actorKeyOf = ([type, id]: Actor): string => [type.length, type, id].join(':');

/** The library's own comparison takes any type, and is slower for it. */
export const treeOf = <Value>(pairs?: [string, Value][]): BTree<string, Value> =>
  new BTree(pairs, compare);

const EMPTY = treeOf<never>();

/**
 * The limits of one name. A value shares all but a few nodes with the one before it, so a write costs
 * the same however many actors there are.
 */
export class NamedLimits {
  /**
   * @param own The limits of single actors, by their keys.
   * @param counts What the other actors have used of `each`.
   */
  constructor(
    readonly name: string,
    readonly whole?: Limit,
    readonly each?: Limit,
    readonly own: BTree<string, Limit> = EMPTY,
    readonly counts: BTree<string, Count> = EMPTY,
  ) {}

  get actors(): number {
    return this.own.size + this.counts.size;
  }

  get size(): number {
    return Number(!!this.whole) + Number(!!this.each) + this.actors;
  }

  all(): Limit[] {
    return [this.whole, this.each, ...this.own.valuesArray()].filter((it) => it !== undefined);
  }

  find(subject: Subject): Limit | undefined {
    if (subject === null) return this.whole;
    return subject === 'each' ? this.each : this.own.get(actorKeyOf(subject));
  }

  /** The limit that binds an actor alone, with what they have used. */
  forActor(key: string): Limit | undefined {
    const { each } = this;
    const count = each && this.counts.get(key);
    return (
      this.own.get(key) ?? (count ? { ...each, used: count.used, sinceSeq: count.sinceSeq } : each)
    );
  }

  /**
   * Sets a limit, or removes it.
   * @param count What an actor who loses their own limit has used of `each`.
   */
  with(subject: Subject, limit: Limit | undefined, count?: Count): NamedLimits {
    const { name, whole, each, own, counts } = this;
    if (subject === null) return new NamedLimits(name, limit, each, own, counts);
    if (subject === 'each') {
      const kept = limit?.sinceSeq === each?.sinceSeq ? counts : EMPTY;
      return new NamedLimits(name, whole, limit, own, kept);
    }
    const key = actorKeyOf(subject);
    return new NamedLimits(name, whole, each, put(own, key, limit), put(counts, key, count));
  }

  /** Counts what an actor spent at the entry `seq`. A negative amount of it has come back. */
  plus(key: string | null, seq: number, amount: bigint): NamedLimits {
    const { name, each } = this;
    let { whole, own, counts } = this;
    if (whole && seq > whole.sinceSeq) whole = { ...whole, used: whole.used + amount };
    const ownLimit = key === null ? undefined : own.get(key);
    const count = key === null ? undefined : (ownLimit ?? counts.get(key) ?? each);
    if (key !== null && count && seq > count.sinceSeq) {
      const [used, { sinceSeq }] = [count.used + amount, count];
      const isBlank = used === 0n && sinceSeq === each?.sinceSeq;
      if (ownLimit) own = put(own, key, { ...ownLimit, used });
      else counts = put(counts, key, isBlank ? undefined : { used, sinceSeq });
    }
    return new NamedLimits(name, whole, each, own, counts);
  }
}

/** A copy of the tree, with this value under the key or with none. */
export function put<Value>(
  tree: BTree<string, Value>,
  key: string,
  value: Value | undefined,
): BTree<string, Value> {
  if (value === undefined) return tree.without(key, true);
  const copy = tree.clone();
  copy.set(key, value);
  return copy;
}
