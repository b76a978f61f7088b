import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { max, min, sumOf } from '../../money/decimal';
import type { IfShort } from '../credits.types';
import { slicesToTake } from '../grants/flows';
import { grantsOf, plainCreditOf } from '../grants/grants.feature';
import {
  grantIdOf,
  type GrantSlice,
  isPlain,
  merged,
  plainSlice,
  resized,
  slicesOf,
  split,
} from '../grants/slices';
import { holdsOf } from '../holds/holds.feature';
import { applyIfShort } from '../spend';
import { type Clawback, clawbacksOf } from './reversals.feature';

/** The credit that an add or a transfer brought to one grant, or to the plain credit. */
export interface Share {
  /** Where it went. The amount is what has neither expired nor been reversed. */
  readonly home: GrantSlice;
  /** The slices that it came from, less what has been reversed. The last goes back first. */
  readonly sent: readonly GrantSlice[];
}

/** What a reversal does. */
export interface Reversal {
  /** From the owner. */
  readonly taken: readonly GrantSlice[];
  /** To the sender of a transfer. */
  readonly returned: readonly GrantSlice[];
  readonly undone: { grantId: string; amount: bigint }[];
  readonly clawbacks: readonly Clawback[];
}

/** @param sent The sender's entry, if `source` is a transfer. */
export function sharesBroughtBy(source: Entry, sent: Entry | undefined): Share[] {
  const grants = slicesOf(source).filter((slice) => !isPlain(slice));
  // What an add paid of a debt counts as spent from its grant.
  const given = sent ? slicesOf(sent) : [resized(grants[0] ?? plainSlice(0n), source.amount)];
  const byExpiry = new Map(grants.map((grant) => [grant.expiresAtMs, grant]));
  const shares = new Map<string, { home: GrantSlice; sent: GrantSlice[] }>();
  for (const slice of given) {
    const home = byExpiry.get(slice.expiresAtMs) ?? plainSlice(0n);
    const share = shares.get(grantIdOf(home)) ?? { home: resized(home, 0n), sent: [] };
    share.sent.push(slice);
    share.home = resized(home, share.home.amount + slice.amount);
    shares.set(grantIdOf(home), share);
  }
  return [...shares.values()];
}

/** @param since The reversals of the entry, and the expiries of its credit. */
export function whatIsLeft(shares: readonly Share[], since: readonly Entry[]): Share[] {
  const [undone, expired] = [new Map<string, bigint>(), new Map<string, bigint>()];
  const count = (sums: Map<string, bigint>, id: string, amount: bigint): unknown =>
    sums.set(id, (sums.get(id) ?? 0n) + amount);
  for (const { kind, data } of since) {
    for (const it of data?.reversal?.undone ?? []) count(undone, it.grantId, it.amount);
    if (kind === 'expire')
      for (const it of data?.slices ?? []) count(expired, grantIdOf(it), it.amount);
  }
  return shares.map(({ home, sent }) => {
    const [reversed = 0n, gone = 0n] = [undone, expired].map((it) => it.get(grantIdOf(home)));
    const [, stillSent] = split(sent.toReversed(), reversed);
    return {
      home: resized(home, max(home.amount - reversed - gone, 0n)),
      sent: stillSent.toReversed(),
    };
  });
}

/**
 * How much of a share the wallet still has. Under 'partial' that includes plain credit on hold, which
 * is taken as a debt that the release repays. Otherwise a hold would shelter it.
 */
function stillThere(head: Readonly<Head>, home: GrantSlice, ifShort: IfShort): bigint {
  if (!isPlain(home)) return min(home.amount, grantsOf(head).find(home)?.amount ?? 0n);
  const onHold =
    ifShort === 'partial'
      ? holdsOf(head)
          .all()
          .flatMap(({ slices }) => slices.filter(isPlain))
      : [];
  return min(home.amount, max(plainCreditOf(head) + sumOf(onHold), 0n));
}

/** The slices that a deduct of `amount` would take, once `taken` is gone. */
function spendBeside(
  head: Readonly<Head>,
  taken: readonly GrantSlice[],
  amount: bigint,
): GrantSlice[] {
  const left = new Map(taken.map((slice) => [grantIdOf(slice), slice.amount]));
  const rest = slicesToTake(head, sumOf(taken) + amount).map((slice) => {
    const overlap = min(slice.amount, left.get(grantIdOf(slice)) ?? 0n);
    left.set(grantIdOf(slice), (left.get(grantIdOf(slice)) ?? 0n) - overlap);
    return resized(slice, slice.amount - overlap);
  });
  return split(rest, amount)[0];
}

/** Fills each of `limits` in turn, until `amount` is used up. */
function spread(amount: bigint, limits: readonly bigint[]): bigint[] {
  let rest = amount;
  return limits.map((limit) => {
    const share = min(limit, rest);
    rest -= share;
    return share;
  });
}

/** `asked` must not be more than is left of the shares. */
export function reversalOf(
  head: Readonly<Head>,
  { id: creditId, decimals }: Entry,
  shares: readonly Share[],
  asked: bigint,
  ifShort: IfShort,
): Reversal {
  const there = shares.map(({ home }) => resized(home, stillThere(head, home, ifShort)));
  const amount = applyIfShort(asked, sumOf(there), ifShort, decimals);
  const found = spread(
    amount,
    there.map((it) => it.amount),
  );
  const short = max(amount - sumOf(there), 0n);
  const charged = spread(
    short,
    shares.map(({ home }, index) => home.amount - (found[index] ?? 0n)),
  );
  const isAll = asked === sumOf(shares.map(({ home }) => home));

  const own: GrantSlice[] = [];
  const returned: GrantSlice[] = [];
  const undone: Reversal['undone'] = [];
  const clawbacks: Clawback[] = [];
  for (const [index, { home, sent }] of shares.entries()) {
    const [grantId, taken = 0n, debt = 0n] = [grantIdOf(home), found[index], charged[index]];
    if (taken > 0n) own.push(resized(home, taken));
    if (taken + debt > 0n) undone.push({ grantId, amount: taken + debt });
    returned.push(...split(sent.toReversed(), taken + debt)[0]);
    if (isPlain(home)) continue;

    const before = clawbacksOf(head).find(
      (it) => it.creditId === creditId && it.grantId === grantId,
    );
    const left = home.amount - taken - debt;
    const toExpire = isAll ? left : min(before?.toExpire ?? 0n, left);
    const toPlain = (before?.toPlain ?? 0n) + debt;
    if (before || toPlain + toExpire > 0n) clawbacks.push({ creditId, grantId, toPlain, toExpire });
  }
  return { taken: merged([...own, ...spendBeside(head, own, short)]), returned, undone, clawbacks };
}
