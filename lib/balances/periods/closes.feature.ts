import type { Draft } from '../../journal/deciding/draft';
import { guardOf } from '../../journal/model/account';
import type { Actor, Entry } from '../../journal/model/entry';
import type { Feature, Head } from '../../journal/model/head';
import { Ref } from '../../owners/ref';

/**
 * The account whose records close and reopen periods. It is the ledger's own, and moves no money.
 * A write for an earlier date lists it among its accounts, so it is stored either before a close or
 * in the knowledge of it.
 */
export const CLOSES_ACCOUNT = guardOf(new Ref('nestjs-cashflow', 'closed-periods'));

/** The rows of each kind of sum, by its name. */
export type ClosedTotals = Readonly<Record<string, readonly object[]>>;

declare module '../../journal/model/entry' {
  interface EntryData {
    /** On the record of a close: the first instant that stays open. */
    readonly closesBeforeMs?: number;
    /** On the record of a reopening: how many of the latest closes it undoes. */
    readonly reopens?: number;
    /** What all that is before a close adds up to. `of` is the number of that close's record. */
    readonly closedTotals?: { readonly of: number; readonly totals: ClosedTotals };
  }
}

/** A close that stands. */
export interface Close {
  /** The number of its record. A period that is reopened and closed again has another. */
  readonly seq: number;
  readonly beforeMs: number;
  readonly closedAtMs: number;
  readonly actor: Actor | null;
  /** The record with its totals, once there is one. They are too large for the head. */
  readonly totalsAt: readonly [atMs: number, seq: number] | null;
}

function closesAfter(closes: readonly Close[], { data, seq, atMs }: Entry): readonly Close[] {
  if (data?.closesBeforeMs !== undefined) {
    const { closesBeforeMs: beforeMs, actor = null } = data;
    return [...closes, { seq, beforeMs, closedAtMs: atMs, actor, totalsAt: null }];
  }
  if (data?.reopens) return closes.slice(0, -data.reopens);
  const of = data?.closedTotals?.of;
  if (of === undefined) return closes;
  return closes.map((it) => (it.seq === of ? { ...it, totalsAt: [atMs, seq] } : it));
}

/** The closes that stand, from the earliest. */
export const CLOSES: Feature<readonly Close[]> = {
  empty: [],
  after: (state, entry) =>
    entry.kind === 'controls' ? state.with(CLOSES, closesAfter(state.of(CLOSES), entry)) : state,
  sizeOf: ({ length }) => length,
  encode: (closes) => JSON.stringify(closes),
  decode: (json) => json as Close[],
  mismatch: ['head', "the head's closed periods are not those that the entries leave"],
};

export const closesOf = (head: Readonly<Head>): readonly Close[] => head.state.of(CLOSES);

/** The first open instant. The draft's command must list `CLOSES_ACCOUNT`. */
export const closedBeforeMs = (draft: Draft): number =>
  closesOf(draft.head(CLOSES_ACCOUNT)).at(-1)?.beforeMs ?? -Infinity;
