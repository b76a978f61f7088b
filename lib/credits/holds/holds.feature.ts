import BTree from 'sorted-btree';
import type { Actor } from '../../journal/model/entry';
import type { Feature, Head } from '../../journal/model/head';
import { toNumber } from '../../money/amount';
import type { Hold } from '../credits.types';
import { grantsOf } from '../grants/grants.feature';
import {
  decodeSlice,
  type EncodedSlice,
  encodeSlice,
  encodeWithOrigin,
  type GrantSlice,
  isPlain,
  slicesOf,
} from '../grants/slices';

declare module '../../journal/model/entry' {
  interface EntryData {
    /** A hold's deadline. It is on the hold, and on its release if the deadline caused that. */
    readonly deadlineMs?: number | undefined;
    /** The hold that a record extends, with its new deadline. A long job makes many, so it has no target. */
    readonly extension?: HoldTerms;
  }
}

export interface OpenHold {
  readonly id: string;
  readonly amount: bigint;
  readonly deadlineMs: number;
  readonly slices: readonly GrantSlice[];
  readonly actor?: Actor | undefined;
  /** Orders the holds of one account from the oldest. */
  readonly rank: number;
}

export type HoldTerms = Pick<OpenHold, 'id' | 'amount' | 'deadlineMs'>;

type EncodedHold = [
  id: string,
  amount: string,
  deadlineMs: number,
  slices: EncodedSlice[],
  actor?: Actor,
];

const byDeadline = (a: OpenHold, b: OpenHold): number =>
  a.deadlineMs - b.deadlineMs || a.rank - b.rank;

/** A hold counts once for each grant that its release can open again. */
const countOf = ({ slices }: OpenHold): number =>
  Math.max(slices.filter((it) => !isPlain(it)).length, 1);

/** The open holds of a wallet. A value shares all but a few nodes with the one before it. */
export class Holds {
  static readonly NONE = new Holds(
    new BTree<string, OpenHold>(),
    new BTree<OpenHold, undefined>(undefined, byDeadline),
    0n,
    0,
  );

  private constructor(
    private readonly byId: BTree<string, OpenHold>,
    private readonly inTime: BTree<OpenHold, undefined>,
    readonly total: bigint,
    readonly count: number,
  ) {}

  get nextToLapse(): OpenHold | undefined {
    return this.inTime.minKey();
  }

  /** From the oldest. */
  all(): OpenHold[] {
    return this.byId.valuesArray().sort((a, b) => a.rank - b.rank);
  }

  find(id: string | null): OpenHold | undefined {
    return this.byId.get(id ?? '');
  }

  plus(holds: readonly OpenHold[]): Holds {
    const [byId, inTime] = [this.byId.clone(), this.inTime.clone()];
    let { total, count } = this;
    for (const hold of holds) {
      byId.set(hold.id, hold);
      inTime.set(hold, undefined);
      total += hold.amount;
      count += countOf(hold);
    }
    return new Holds(byId, inTime, total, count);
  }

  without(id: string | null): Holds {
    const hold = this.find(id);
    if (!hold) return this;
    const [byId, inTime] = [this.byId.without(hold.id), this.inTime.without(hold)];
    return new Holds(byId, inTime, this.total - hold.amount, this.count - countOf(hold));
  }
}

const encodeAll = (holds: Holds, encode: (slice: GrantSlice) => EncodedSlice): EncodedHold[] =>
  holds.all().map((it) => {
    const encoded: EncodedHold = [it.id, `${it.amount}`, it.deadlineMs, it.slices.map(encode)];
    if (it.actor) encoded.push(it.actor);
    return encoded;
  });

function afterExtension(holds: Holds, { id, deadlineMs }: HoldTerms): Holds {
  const hold = holds.find(id);
  return hold ? holds.without(id).plus([{ ...hold, deadlineMs }]) : holds;
}

/** Leaves out the order of the holds, and the origins of their grants. */
const spell = (holds: Holds): string => JSON.stringify(encodeAll(holds, encodeSlice).sort());

export const HOLDS: Feature<Holds> = {
  empty: Holds.NONE,
  after(state, entry) {
    if (entry.kind === 'release') return state.with(HOLDS, state.of(HOLDS).without(entry.targetId));
    const { id, kind, amount, data, atMs, seq: rank } = entry;
    if (data?.extension) return state.with(HOLDS, afterExtension(state.of(HOLDS), data.extension));
    if (kind !== 'hold') return state;
    const hold = {
      id,
      amount,
      deadlineMs: data?.deadlineMs ?? atMs,
      slices: slicesOf(entry),
      actor: data?.actor,
      rank,
    };
    return state.with(HOLDS, state.of(HOLDS).plus([hold]));
  },
  sizeOf: ({ count }) => count,
  dueAtMs: ({ nextToLapse }) => nextToLapse?.deadlineMs ?? Infinity,

  encode: (holds) => JSON.stringify(encodeAll(holds, encodeWithOrigin)),
  decode: (json) =>
    Holds.NONE.plus(
      (json as EncodedHold[]).map(([id, amount, deadlineMs, slices, actor], index, { length }) => ({
        id,
        amount: BigInt(amount),
        deadlineMs,
        slices: slices.map(decodeSlice),
        actor,
        // Below every sequence number, since those rank the holds that come later.
        rank: index - length,
      })),
    ),

  mismatch: ['hold', "the head's open holds are not those that the entries leave"],
  isSame: (a, b) => spell(a) === spell(b),
  checkEntry(head, { kind, targetId, amount }, faults) {
    if (kind !== 'release') return;
    const hold = holdsOf(head).find(targetId);
    if (hold?.amount === amount) return;
    const text = hold ? 'another amount than was held' : 'a hold that is not open';
    faults.push(['hold', `it releases ${text}`]);
  },
};

export const holdsOf = (head: Readonly<Head>): Holds => head.state.of(HOLDS);

export const toHold = ({ id, amount, deadlineMs }: HoldTerms, decimals: number): Hold => ({
  id,
  amount: toNumber(amount, decimals),
  expiresAt: new Date(deadlineMs),
});

/** How many grants and holds are open. Settling a hold never raises it. */
export const openCountOf = (head: Readonly<Head>): number =>
  grantsOf(head).count + holdsOf(head).count;
