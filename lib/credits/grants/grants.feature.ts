import BTree from 'sorted-btree';
import type { Entry } from '../../journal/model/entry';
import { balanceOf, type Feature, type Head } from '../../journal/model/head';
import { max, sumOf } from '../../money/decimal';
import {
  decodeSlice,
  type EncodedSlice,
  encodeSlice,
  encodeWithOrigin,
  grantIdOf,
  type GrantSlice,
  isPlain,
  resized,
} from './slices';

type GrantKey = Pick<GrantSlice, 'priority' | 'expiresAtMs' | 'grantSeq'>;

const NEVER = Number.MAX_SAFE_INTEGER;

const byExpiry = (a: GrantKey, b: GrantKey): number =>
  (a.expiresAtMs ?? NEVER) - (b.expiresAtMs ?? NEVER) || a.grantSeq - b.grantSeq;

/** The lowest priority first, then the earliest expiry, then the oldest. */
export const bySpendingOrder = (a: GrantKey, b: GrantKey): number =>
  a.priority - b.priority || byExpiry(a, b);

/**
 * What is left of each grant of a wallet. A value shares all but a few nodes with the one before
 * it, so a write costs the same however many grants are open.
 */
export class Grants {
  static readonly NONE = new Grants(
    new BTree<GrantKey, GrantSlice>(undefined, bySpendingOrder),
    new BTree<GrantKey, undefined>(undefined, byExpiry),
    0n,
  );

  private constructor(
    private readonly tree: BTree<GrantKey, GrantSlice>,
    private readonly expiring: BTree<GrantKey, undefined>,
    private sum: bigint,
  ) {}

  /** The rest of the wallet's balance is plain credit. */
  get total(): bigint {
    return this.sum;
  }

  get count(): number {
    return this.tree.size;
  }

  /** The next grant to expire. An allowance's credit is left to its renewal. */
  get nextToExpire(): GrantSlice | undefined {
    const key = this.expiring.minKey();
    return key && this.tree.get(key);
  }

  /** In the order in which they are spent. */
  all(): IterableIterator<GrantSlice> {
    return this.tree.values();
  }

  /** What is left of the grant that a slice came from. */
  find(slice: GrantSlice): GrantSlice | undefined {
    return this.tree.get(slice);
  }

  /** The newest grant with these terms, unless it is an allowance's. */
  newestWith(priority: number, expiresAtMs: number | null): GrantSlice | undefined {
    const [, grant] = this.tree.nextLowerPair({ priority, expiresAtMs, grantSeq: NEVER }) ?? [];
    const isLike = grant?.priority === priority && grant.expiresAtMs === expiresAtMs;
    return isLike && grant.allowance === undefined ? grant : undefined;
  }

  /** Adds each slice to its grant. A negative one takes from it. */
  plus(slices: readonly GrantSlice[]): Grants {
    const next = new Grants(this.tree.clone(), this.expiring.clone(), this.sum);
    for (const slice of slices) next.add(slice);
    return next;
  }

  private add(slice: GrantSlice): void {
    const before = this.find(slice);
    const { grantSeq, expiresAtMs, priority, allowance } = slice;
    const amount = (before?.amount ?? 0n) + slice.amount;
    const origin = before?.origin ?? slice.origin;
    const grant = { grantSeq, amount, expiresAtMs, priority, allowance, origin };
    const expires = expiresAtMs !== null && allowance === undefined;
    this.sum += slice.amount;
    if (amount === 0n) {
      this.tree.delete(grant);
      if (expires) this.expiring.delete(grant);
    } else if (this.tree.set(grant, grant) && expires) {
      this.expiring.set(grant, undefined);
    }
  }
}

/** If the entry makes the slice's grant, it is that grant's origin. */
export const withOrigin = (slice: GrantSlice, { seq, id }: Entry): GrantSlice =>
  slice.grantSeq === seq ? { ...slice, origin: id } : slice;

/** Leaves out the origins, which a head may or may not have. */
const spell = (grants: Grants): string => JSON.stringify(Array.from(grants.all(), encodeSlice));

export const areSameGrants = (a: Grants, b: Grants): boolean => spell(a) === spell(b);

export const GRANTS: Feature<Grants> = {
  empty: Grants.NONE,
  after(state, entry) {
    if (!entry.data?.slices?.length) return state;
    const changes = entry.data.slices
      .filter((it) => !isPlain(it))
      .map((it) => withOrigin(entry.direction === 'credit' ? it : resized(it, -it.amount), entry));
    return state.with(GRANTS, state.of(GRANTS).plus(changes));
  },
  sizeOf: ({ count }) => count,
  dueAtMs: ({ nextToExpire }) => nextToExpire?.expiresAtMs ?? Infinity,

  encode: (grants) => JSON.stringify(Array.from(grants.all(), encodeWithOrigin)),
  decode: (json) => Grants.NONE.plus((json as EncodedSlice[]).map(decodeSlice)),

  mismatch: ['grant', "the head's open grants are not those that the entries leave"],
  isSame: areSameGrants,
  checkEntry(head, { data, amount, direction }, faults) {
    if (!data?.slices?.length) return;
    if (sumOf(data.slices) !== amount) {
      faults.push(['grant', 'its shares of the grants do not add up to its amount']);
    }
    const taken = new Map<string, bigint>();
    for (const slice of data.slices.filter((it) => !isPlain(it))) {
      const total =
        (taken.get(grantIdOf(slice)) ?? 0n) +
        (direction === 'debit' ? slice.amount : -slice.amount);
      taken.set(grantIdOf(slice), total);
      if (total <= max(grantsOf(head).find(slice)?.amount ?? 0n, 0n)) continue;
      faults.push(['grant', `it takes more than was left of the grant of entry ${slice.grantSeq}`]);
    }
  },
};

export const grantsOf = (head: Readonly<Head>): Grants => head.state.of(GRANTS);

/** The credit that belongs to no grant. It is negative if the wallet is in debt. */
export const plainCreditOf = (head: Readonly<Head>): bigint =>
  balanceOf(head) - grantsOf(head).total;

/** What the wallet owes. It can have grants at the same time, and its balance is their sum. */
export const debtOf = (head: Readonly<Head>): bigint => max(-plainCreditOf(head), 0n);
