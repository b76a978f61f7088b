import type { Entry, EntryData } from '../../journal/model/entry';
import { min } from '../../money/decimal';

export const DEFAULT_PRIORITY = 50;

/** An amount of credit under the terms of one grant, or of plain credit. */
export interface GrantSlice {
  /** The sequence number of the entry that made the grant, or 0 for plain credit. */
  readonly grantSeq: number;
  readonly amount: bigint;
  readonly expiresAtMs: number | null;
  readonly priority: number;
  /** The name of the allowance that gave it. */
  readonly allowance?: string | undefined;
  /** The id of the entry that made the grant. It saves a search, and only some heads have it. */
  readonly origin?: string | undefined;
}

declare module '../../journal/model/entry' {
  interface EntryData {
    /** The entry's amount by grant, in the order taken. Missing or empty if all of it is plain. */
    readonly slices?: readonly GrantSlice[] | undefined;
  }
}

export const plainSlice = (amount: bigint): GrantSlice => ({
  grantSeq: 0,
  amount,
  expiresAtMs: null,
  priority: DEFAULT_PRIORITY,
});

export const isPlain = (slice: GrantSlice): boolean => slice.grantSeq === 0;

export const resized = (slice: GrantSlice, amount: bigint): GrantSlice => ({ ...slice, amount });

/** One transfer can make several grants, so the sequence number alone does not name one. */
export const grantIdOf = (slice: GrantSlice): string =>
  `${slice.grantSeq}/${slice.expiresAtMs}/${slice.priority}`;

export const PLAIN_ID = grantIdOf(plainSlice(0n));

/** The data of an entry that moves these slices. It is null if there is nothing to say. */
export function dataOf(slices: readonly GrantSlice[], more?: EntryData): EntryData | null {
  if (!slices.every(isPlain)) return { slices, ...more };
  for (const field in more) if (more[field as keyof EntryData] !== undefined) return more;
  return null;
}

export const slicesOf = ({ amount, data }: Entry): readonly GrantSlice[] =>
  data?.slices?.length ? data.slices : [plainSlice(amount)];

/** Cuts a list of slices in two, after its first `amount`. */
export function split(
  slices: readonly GrantSlice[],
  amount: bigint,
): [first: GrantSlice[], rest: GrantSlice[]] {
  const first: GrantSlice[] = [];
  const rest: GrantSlice[] = [];
  let wanted = amount;
  for (const slice of slices) {
    const taken = min(wanted, slice.amount);
    wanted -= taken;
    if (taken > 0n) first.push(resized(slice, taken));
    if (taken < slice.amount) rest.push(resized(slice, slice.amount - taken));
  }
  return [first, rest];
}

/** Joins the slices of each grant into one, in the place of the first. */
export function merged(slices: readonly GrantSlice[]): readonly GrantSlice[] {
  if (slices.length < 2) return slices;
  const byGrant = new Map<string, GrantSlice>();
  for (const it of slices) {
    const first = byGrant.get(grantIdOf(it));
    byGrant.set(grantIdOf(it), first ? resized(first, first.amount + it.amount) : it);
  }
  return [...byGrant.values()];
}

/** Format 1 reads the first four, and drops the rest when it writes the head. */
export type EncodedSlice = [
  grantSeq: number,
  amount: string,
  expiresAtMs: number | null,
  priority: number,
  allowance?: string | null,
  origin?: string,
];

/** The stored form in an entry, which has no origin. */
export function encodeSlice(slice: GrantSlice): EncodedSlice {
  const { grantSeq, amount, expiresAtMs, priority, allowance } = slice;
  const encoded: EncodedSlice = [grantSeq, String(amount), expiresAtMs, priority];
  if (allowance !== undefined) encoded.push(allowance);
  return encoded;
}

/** The stored form in a head. */
export function encodeWithOrigin(slice: GrantSlice): EncodedSlice {
  const encoded = encodeSlice(slice);
  if (slice.origin) [encoded[4], encoded[5]] = [slice.allowance ?? null, slice.origin];
  return encoded;
}

export function decodeSlice(encoded: EncodedSlice): GrantSlice {
  const [grantSeq, amount, expiresAtMs, priority, name, origin] = encoded;
  const allowance = name ?? undefined;
  return { grantSeq, amount: BigInt(amount), expiresAtMs, priority, allowance, origin };
}
