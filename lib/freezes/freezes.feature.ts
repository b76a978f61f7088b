import type { Feature, Head } from '../journal/model/head';

declare module '../journal/model/entry' {
  interface EntryData {
    /** All the reasons for which the owner is frozen, as the entry leaves them. */
    readonly freezes?: readonly string[] | undefined;
  }
}

/** The reason that `ledger.close` gives. */
export const CLOSED = 'closed';

/** Each account of a frozen owner has its own copy, so that a write needs no other account. */
export const FREEZES: Feature<readonly string[]> = {
  empty: [],
  after: (state, { data }) => (data?.freezes ? state.with(FREEZES, data.freezes) : state),
  sizeOf: ({ length }) => length,
  encode: (reasons) => JSON.stringify(reasons),
  decode: (json) => json as string[],
  mismatch: ['head', "the head's freezes are not those that the entries leave"],
};

export const freezesOf = (head: Readonly<Head>): readonly string[] => head.state.of(FREEZES);
