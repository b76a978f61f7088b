import type { Draft } from '../../journal/deciding/draft';
import { type Entry, signedAmount } from '../../journal/model/entry';
import type { Lookup } from '../../journal/model/lookup';
import { CROWDED } from '../grants/flows';
import { grantIdOf, type GrantSlice, isPlain } from '../grants/slices';
import { openCountOf } from '../holds/holds.feature';
import { changeOf, type Share } from './reversal';

export const byTarget = (value: string): Lookup => ({ field: 'targetId', value });

/** The entries that name `source` as their target, and those that undo a reversal among them. */
export function followersOf(draft: Draft, { account, id }: Entry): Entry[] {
  const followers = draft.find(account, byTarget(id));
  const reversalIds = followers.flatMap((it) => (it.kind === 'reverse' ? it.id : []));
  // The decision goes on without those that are not loaded, so that one load serves many reversals.
  const stored = reversalIds.flatMap((it) => draft.findIfLoaded(byTarget(it)));
  return [...followers, ...stored, ...draft.entries.filter(({ data }) => data?.undoes === id)];
}

/** Finds what has become of the credit that an add or a transfer brought. */
export class SourceHistory {
  /** Each decision must ask with the same lookups. */
  private readonly scans = new Map<string, Lookup>();

  constructor(private readonly source: Entry) {}

  /** Reads a grant's other entries only if it has expired, or if other transfers may have joined it. */
  entriesIn(draft: Draft, shares: readonly Share[]): Entry[] {
    const { source } = this;
    const head = draft.head(source.account);
    const lookups = shares.flatMap(({ home }) => {
      if (isPlain(home) || (home.expiresAtMs === null && source.kind === 'add')) return [];
      const hasExpired = (home.expiresAtMs ?? Infinity) <= Math.max(draft.nowMs, head.atMs);
      const mayBeShared = home.grantSeq !== source.seq || openCountOf(head) >= CROWDED;
      return hasExpired || mayBeShared ? [this.scanOf(home)] : [];
    });
    // Asks for all of them at once, since `find` stops at the first that is missing.
    for (const lookup of lookups) draft.findIfLoaded(lookup);
    const since = [
      ...followersOf(draft, source),
      ...lookups.flatMap((lookup) => draft.find(source.account, lookup)),
    ];
    return [...new Map(since.map((entry) => [entry.id, entry])).values()];
  }

  private scanOf(grant: GrantSlice): Lookup {
    const [value, { account, atMs: sinceMs, seq }] = [grantIdOf(grant), this.source];
    const lookup = this.scans.get(value) ?? {
      field: (entry: Entry) => (entry.seq > seq && changeOf(entry, value) !== 0n ? value : null),
      value,
      scan: { account, sinceMs, kinds: ['transfer', 'reverse', 'expire'], dataHas: grant.grantSeq },
    };
    this.scans.set(value, lookup);
    return lookup;
  }
}

/** What these entries have reversed, less what they have undone of that. */
export const reversedBy = (entries: readonly Entry[]): bigint =>
  entries.reduce((sum, it) => (it.kind === 'reverse' ? sum - signedAmount(it) : sum), 0n);
