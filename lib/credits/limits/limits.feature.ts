import type BTree from 'sorted-btree';
import { compare } from '../../input/compare';
import type { Entry } from '../../journal/model/entry';
import type { Feature, Head } from '../../journal/model/head';
import { sumOf } from '../../money/decimal';
import {
  actorKeyOf,
  type Count,
  type Limit,
  NamedLimits,
  put,
  type Subject,
  treeOf,
} from './named-limits';

/** The entry at which some credit was spent, and the key of the actor who spent it. */
export interface Spender {
  readonly seq: number;
  readonly actor: string | null;
}

export type Counted = Spender & { readonly amount: bigint };

declare module '../../journal/model/entry' {
  interface EntryData {
    /** The limit that the entry sets, or moves into a new period, as the entry leaves it. */
    readonly limit?: Limit;
    /** The limit that the entry removes, and what its actor has used of the one for 'each' then. */
    readonly removedLimit?: { name: string; actor: Subject; count?: Count | undefined };
    /** On a capture or a refund: how much of it belongs to the spending of earlier entries. */
    readonly counted?: readonly Counted[] | undefined;
  }
}

export interface Limits {
  /** In the order of their names. */
  readonly all: readonly NamedLimits[];
  /** The open holds that were made under a limit, by their ids. */
  readonly holds: BTree<string, Spender>;
}

export const spenderOf = ({ seq, data }: Entry): Spender => ({
  seq,
  actor: data?.actor ? actorKeyOf(data.actor) : null,
});

export const limitsNamed = ({ all }: Limits, name: string): NamedLimits =>
  all.find((it) => it.name === name) ?? new NamedLimits(name);

function withLimit(
  limits: Limits,
  { name, actor }: Pick<Limit, 'name' | 'actor'>,
  limit: Limit | undefined,
  count?: Count,
): Limits {
  const others = limits.all.filter((it) => it.name !== name);
  const named = limitsNamed(limits, name).with(actor, limit, count);
  const all = named.size > 0 ? [...others, named].sort((a, b) => compare(a.name, b.name)) : others;
  return { all, holds: limits.holds };
}

const plus = ({ all, holds }: Limits, { seq, actor }: Spender, amount: bigint): Limits =>
  amount === 0n ? { all, holds } : { all: all.map((it) => it.plus(actor, seq, amount)), holds };

/** Imported history is no spending, and a transfer to oneself comes straight back. */
function isSpending({ kind, direction, counter, account, data }: Entry): boolean {
  if (kind === 'hold' || kind === 'deduct') return !data?.imported;
  const isSent = kind === 'transfer' && direction === 'debit';
  return isSent && typeof counter !== 'string' && !account.owner.equals(counter);
}

function afterMovement(before: Limits, entry: Entry): Limits {
  const { id, kind, direction, amount, targetId, data } = entry;
  const counted = data?.counted ?? [];
  let limits = before;
  for (const it of counted)
    limits = plus(limits, it, direction === 'debit' ? it.amount : -it.amount);
  if (isSpending(entry)) {
    const spender = spenderOf(entry);
    limits = plus(limits, spender, amount - sumOf(counted));
    return kind === 'hold' ? { ...limits, holds: put(limits.holds, id, spender) } : limits;
  }
  const hold = kind === 'release' && targetId !== null && limits.holds.get(targetId);
  if (!hold) return limits;
  return { ...plus(limits, hold, -amount), holds: put(limits.holds, targetId, undefined) };
}

// Every write to a small team's wallet sends the stored form, so it has no field names.

type EncodedLimit = [
  actor: Subject,
  amount: string,
  every: string,
  anchorMs: number | null,
  timeZone: string,
  resetsAtMs: number,
  used: string,
  sinceSeq: number,
];
/** The number is left out if it is that of the limit for 'each'. */
type EncodedCount = [actor: string, used: string, sinceSeq?: number];
type EncodedName = [name: string, limits: EncodedLimit[], counts: EncodedCount[]];
type Encoded = [names: EncodedName[], holds: [id: string, seq: number, actor: string | null][]];

function encodeName(named: NamedLimits): EncodedName {
  const { name, each, counts } = named;
  const encoded: EncodedName = [name, [], []];
  for (const it of named.all()) {
    const { actor, amount, every, anchorMs, timeZone, resetsAtMs, used, sinceSeq } = it;
    encoded[1].push([
      actor,
      `${amount}`,
      every,
      anchorMs,
      timeZone,
      resetsAtMs,
      `${used}`,
      sinceSeq,
    ]);
  }
  counts.forEachPair((key, { used, sinceSeq }) => {
    encoded[2].push(sinceSeq === each?.sinceSeq ? [key, `${used}`] : [key, `${used}`, sinceSeq]);
  });
  return encoded;
}

function decodeName([name, limits, counts]: EncodedName): NamedLimits {
  let named = new NamedLimits(name);
  for (const [actor, amount, every, anchorMs, timeZone, resetsAtMs, used, sinceSeq] of limits) {
    const terms = { name, actor, amount: BigInt(amount), every, anchorMs, timeZone };
    named = named.with(actor, { ...terms, resetsAtMs, used: BigInt(used), sinceSeq });
  }
  const { whole, each, own } = named;
  const pairs = counts.map(([key, used, sinceSeq = each?.sinceSeq ?? 0]): [string, Count] => [
    key,
    { used: BigInt(used), sinceSeq },
  ]);
  return new NamedLimits(name, whole, each, own, treeOf(pairs));
}

export const LIMITS: Feature<Limits> = {
  empty: { all: [], holds: treeOf() },
  after(state, entry) {
    const { limit, removedLimit: removed } = entry.data ?? {};
    const before = state.of(LIMITS);
    if (limit) return state.with(LIMITS, withLimit(before, limit, limit));
    if (removed) return state.with(LIMITS, withLimit(before, removed, undefined, removed.count));
    return before === LIMITS.empty ? state : state.with(LIMITS, afterMovement(before, entry));
  },
  sizeOf: ({ all, holds }) => all.reduce((size, it) => size + it.size, holds.size),
  isEmpty: ({ all }) => all.length === 0,
  // A count is small, and the most that a wallet may have must still fit in memory.
  weight: 1 / 4,

  encode({ all, holds }) {
    const encoded: Encoded = [all.map(encodeName), []];
    holds.forEachPair((id, { seq, actor }) => void encoded[1].push([id, seq, actor]));
    return JSON.stringify(encoded);
  },
  decode(json) {
    const [names, holds] = json as Encoded;
    const pairs = holds.map(([id, seq, actor]): [string, Spender] => [id, { seq, actor }]);
    return { all: names.map(decodeName), holds: treeOf(pairs) };
  },
  mismatch: [
    'head',
    "the head's spending limits and their counts are not those that the entries leave",
  ],
};

export const limitsOf = (head: Readonly<Head>): Limits => head.state.of(LIMITS);
