import type { Entry } from '../../journal/model/entry';
import type { AccountState, Feature } from '../../journal/model/head';

/** The date under which the books show an entry. */
export const effectiveMsOf = ({ data, atMs }: Entry): number => data?.effectiveAtMs ?? atMs;

/** Bounds the search for an account's backdated entries, which no index finds. */
interface Backdated {
  /** The longest time from an entry's effective date to its booking. */
  readonly lagMs: number;
  /** When the last of them was booked. */
  readonly lastAtMs: number;
}

export const BACKDATED: Feature<Backdated> = {
  empty: { lagMs: 0, lastAtMs: 0 },
  after(state, entry) {
    const lagMs = entry.atMs - effectiveMsOf(entry);
    if (lagMs <= 0) return state;
    const longestMs = Math.max(lagMs, state.of(BACKDATED).lagMs);
    return state.with(BACKDATED, { lagMs: longestMs, lastAtMs: entry.atMs });
  },
  sizeOf: () => 0,
  isEmpty: ({ lagMs }) => lagMs === 0,
  encode: ({ lagMs, lastAtMs }) => JSON.stringify([lagMs, lastAtMs]),
  decode(json) {
    const [lagMs, lastAtMs] = json as [number, number];
    return { lagMs, lastAtMs };
  },
  mismatch: ['head', "the head's record of backdated items is not the one that the entries leave"],
  checkEntry(_head, entry, faults) {
    if (effectiveMsOf(entry) > entry.atMs) {
      faults.push(['time', 'it is effective after it was booked']);
    }
  },
};

/** Every entry that is effective before `beforeMs` was booked before the time that this returns. */
export function bookedBeforeMs(state: AccountState, beforeMs: number): number {
  const { lagMs, lastAtMs } = state.of(BACKDATED);
  return Math.max(beforeMs, Math.min(beforeMs + lagMs, lastAtMs + 1));
}
