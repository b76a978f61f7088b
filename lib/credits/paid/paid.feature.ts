import BTree from 'sorted-btree';
import { toExactJson, withBigints } from '../../journal/model/exact-json';
import type { Feature, Head } from '../../journal/model/head';
import { grantsOf } from '../grants/grants.feature';
import { grantIdOf, type GrantSlice } from '../grants/slices';
import { holdsOf } from '../holds/holds.feature';
import { isNothing, minus, type Prices, shareOf, total } from './prices';

/** The price of one grant's credit. */
export interface Lot {
  readonly grantId: string;
  /** `size` credits cost `price`. A transfer can bring several currencies to one grant. */
  readonly price: Prices;
  readonly size: bigint;
  /** What is in the grant or on hold. */
  readonly left: bigint;
  /** How much of that is on hold though a reversal has taken it back, and so is worth nothing. */
  readonly reversedOnHold?: bigint | undefined;
  /** It came by a transfer, so other transfers may join it. */
  readonly isReceived?: true | undefined;
}

/**
 * What an entry does to deferred revenue, which rises by `sold - used - expired - reversed`. A transfer
 * is use on one side, and takes as much back on the other.
 */
export interface Figures {
  readonly sold?: Prices | undefined;
  readonly used?: Prices | undefined;
  readonly expired?: Prices | undefined;
  readonly reversed?: Prices | undefined;
}

declare module '../../journal/model/entry' {
  interface EntryData {
    /** The lots that the entry touches, as it leaves them. A refund finds an emptied lot's price here. */
    readonly paid?: readonly Lot[] | undefined;
    readonly revenue?: Figures | undefined;
  }
}

/** The deferred revenue of a lot, once `taken` more is gone. Rounding down leaves the last cent to the last credit. */
export const worthOf = ({ price, size, left, reversedOnHold = 0n }: Lot, taken = 0n): Prices =>
  shareOf(price, left - reversedOnHold - taken, size);

/** By how much deferred revenue falls if these lots become as given. */
export function fallOf(head: Readonly<Head>, lots: readonly Lot[]): Prices {
  const before = lots.flatMap(({ grantId }) => lotOf(head, grantId) ?? []);
  return total(...before.map((it) => worthOf(it)), ...lots.map((it) => minus(worthOf(it))));
}

type Lots = BTree<string, Lot>;

/** A lot with nothing left is removed. */
function withLots(before: Lots, changed: readonly Lot[]): Lots {
  const lots = before.clone();
  for (const lot of changed) {
    if (lot.left === 0n) lots.delete(lot.grantId);
    else lots.set(lot.grantId, lot);
  }
  return lots;
}

/** Whether each lot counts just the credit that its grant and the holds have. */
function matchesCredit(head: Readonly<Head>): boolean {
  const left = new Map<string, bigint>();
  const held = holdsOf(head)
    .all()
    .flatMap(({ slices }): readonly GrantSlice[] => slices);
  for (const it of [...grantsOf(head).all(), ...held]) {
    left.set(grantIdOf(it), (left.get(grantIdOf(it)) ?? 0n) + it.amount);
  }
  const lots = head.state.of(PAID).valuesArray();
  return lots.every((it) => left.get(it.grantId) === it.left);
}

export const PAID: Feature<Lots> = {
  empty: new BTree(),
  after: (state, { data }) =>
    data?.paid ? state.with(PAID, withLots(state.of(PAID), data.paid)) : state,
  sizeOf: ({ size }) => size,
  encode: (lots) => toExactJson(lots.valuesArray()),
  decode: (json) => withLots(PAID.empty, withBigints(json) as Lot[]),

  mismatch: ['grant', "the head's paid credit is not what the entries leave"],
  checkEntry(head, { data }, faults) {
    if (!data?.paid && !data?.revenue) return;
    const { sold, used, expired, reversed } = data.revenue ?? {};
    const gone = total(used, expired, reversed);
    if (isNothing(total(fallOf(head, data.paid ?? []), sold, minus(gone)))) return;
    faults.push(['grant', 'its revenue is not the change in the worth of the paid credit']);
  },
  checkHead(_stored, replayed, faults) {
    if (!replayed.state.has(PAID) || matchesCredit(replayed)) return;
    faults.push(['grant', 'the credit that has a price is not the credit that is left']);
  },
};

export const lotOf = (head: Readonly<Head>, grantId: string): Lot | undefined =>
  head.state.of(PAID).get(grantId);
