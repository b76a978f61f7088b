import BTree from 'sorted-btree';
import type { Feature, Head } from '../../journal/model/head';

declare module '../../journal/model/entry' {
  interface EntryData {
    /** On the hold of a charge with an idempotency key: the hash of that key. */
    readonly run?: string;
  }
}

type Run = [holdId: string, requestKey: string];

/** The keys of a wallet's running charges. A key is taken for as long as its hold is open. */
class Runs {
  static readonly NONE = new Runs(new BTree(), new BTree());

  private constructor(
    readonly keysByHold: BTree<string, string>,
    readonly keys: BTree<string, undefined>,
  ) {}

  plus([holdId, key]: Run): Runs {
    return new Runs(this.keysByHold.with(holdId, key), this.keys.with(key));
  }

  without(holdId: string): Runs {
    const key = this.keysByHold.get(holdId);
    return key ? new Runs(this.keysByHold.without(holdId), this.keys.without(key)) : this;
  }
}

export const RUNS: Feature<Runs> = {
  empty: Runs.NONE,
  after(state, { kind, id, targetId, data }) {
    if (kind === 'release') return state.with(RUNS, state.of(RUNS).without(targetId ?? ''));
    return data?.run ? state.with(RUNS, state.of(RUNS).plus([id, data.run])) : state;
  },
  sizeOf: ({ keys }) => keys.size,
  encode: ({ keysByHold }) => JSON.stringify(keysByHold.toArray()),
  decode: (json) => (json as Run[]).reduce((runs, run) => runs.plus(run), Runs.NONE),
  mismatch: ['hold', "the head's running charges are not those that the entries leave"],
};

export const isRunning = (head: Readonly<Head>, requestKey: string): boolean =>
  head.state.of(RUNS).keys.has(requestKey);
