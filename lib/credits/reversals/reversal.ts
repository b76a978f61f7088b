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
import { applyIfShort } from '../spend';
import { type Clawback, clawbacksOf, heldAfterClawbacks } from './reversals.feature';

/** The credit that an add or a transfer brought to one grant, or to the plain credit. */
export interface Share {
  /** Where it went. The amount is what has neither expired nor been reversed. */
  readonly home: GrantSlice;
  /** The slices that it came from, less what has been reversed. The last goes back first. */
  readonly sent: readonly GrantSlice[];
  /** Credit of later transfers that joined the same grant. The oldest credit is spent first. */
  readonly ofOthers?: bigint;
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

/** The grant that an add made. It is plain credit if there is none, as when all of it paid a debt. */
export const homeOf = (add: Entry): GrantSlice =>
  slicesOf(add).find((slice) => !isPlain(slice)) ?? plainSlice(0n);

/** @param sent The sender's entry, if `source` is a transfer. */
export function sharesBroughtBy(source: Entry, sent: Entry | undefined): Share[] {
  const grants = slicesOf(source).filter((slice) => !isPlain(slice));
  // What an add paid of a debt counts as spent from its grant.
  const given = sent ? slicesOf(sent) : [resized(homeOf(source), source.amount)];
  const byExpiry = new Map(grants.map((grant) => [grant.expiresAtMs, grant]));
  const priced = new Set(sent?.data?.paid?.map(({ grantId }) => grantId));
  const shares = new Map<string, { home: GrantSlice; sent: GrantSlice[] }>();
  for (const slice of given) {
    const becamePlain = sent && slice.expiresAtMs === null && !priced.has(grantIdOf(slice));
    const home = (becamePlain ? undefined : byExpiry.get(slice.expiresAtMs)) ?? plainSlice(0n);
    const share = shares.get(grantIdOf(home)) ?? { home: resized(home, 0n), sent: [] };
    share.sent.push(slice);
    share.home = resized(home, share.home.amount + slice.amount);
    shares.set(grantIdOf(home), share);
  }
  return [...shares.values()];
}

/** What a received transfer brought to a grant, or what a reversal or an expiry took of it. An undoing is negative. */
export function changeOf({ kind, direction, data }: Entry, grantId: string): bigint {
  if (kind === 'reverse')
    return sumOf(data?.reversal?.undone.filter((it) => it.grantId === grantId) ?? []);
  if (kind !== 'expire' && (kind !== 'transfer' || direction !== 'credit')) return 0n;
  return sumOf(data?.slices?.filter((it) => grantIdOf(it) === grantId) ?? []);
}

/**
 * Expiries at a grant's end are counted by their grant, not by their target: those of format 1 have
 * no target, and several transfers can share a grant.
 * @param since The entries that follow `source`, and those that have changed its grants.
 */
export function whatIsLeft({ home, sent }: Share, source: Entry, since: readonly Entry[]): Share {
  const total = (test: (entry: Entry) => boolean): bigint =>
    since.filter(test).reduce((sum, entry) => sum + changeOf(entry, grantIdOf(home)), 0n);
  const isLate = ({ atMs }: Entry): boolean => atMs >= (home.expiresAtMs ?? Infinity);
  const isJoin = ({ kind, counter }: Entry): boolean =>
    kind === 'transfer' && typeof counter !== 'string' && !source.account.owner.equals(counter);
  const joins = new Set(since.filter(isJoin).map(({ id }): string | null => id));

  const reversed = total(
    (it) => it.kind === 'reverse' && (it.data?.undoes ?? it.targetId) === source.id,
  );
  const closed = total((it) => it.kind === 'expire' && it.targetId === source.id && !isLate(it));
  const expired = total((it) => it.kind === 'expire' && isLate(it));
  const joined = total(isJoin) - total((it) => it.kind === 'reverse' && joins.has(it.targetId));
  const others = isPlain(home) ? 0n : max(joined, 0n);
  const gone = closed + max(expired - others, 0n);
  return {
    home: resized(home, max(home.amount - reversed - gone, 0n)),
    sent: split(sent.toReversed(), reversed)[1].toReversed(),
    ofOthers: max(others - expired, 0n),
  };
}

/**
 * How much of a share the wallet still has, and how much of that is in its grant. Under 'partial' it
 * includes what is on hold, as a debt that the release repays. Otherwise a hold would shelter it.
 */
function stillThere(
  head: Readonly<Head>,
  { home, ofOthers = 0n }: Share,
  ifShort: IfShort,
): { amount: bigint; inGrant: bigint } {
  const held = ifShort === 'partial' ? (heldAfterClawbacks(head).get(grantIdOf(home)) ?? 0n) : 0n;
  const upToShare = (amount: bigint): bigint => min(home.amount, max(amount, 0n));
  if (isPlain(home)) return { amount: upToShare(plainCreditOf(head) + held), inGrant: 0n };
  const inGrant = (grantsOf(head).find(home)?.amount ?? 0n) - ofOthers;
  return { amount: upToShare(inGrant + held), inGrant: upToShare(inGrant) };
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
  { id: creditId, kind, decimals }: Entry,
  shares: readonly Share[],
  asked: bigint,
  ifShort: IfShort,
): Reversal {
  const there = shares.map((share) => stillThere(head, share, ifShort));
  const amount = applyIfShort(asked, sumOf(there), ifShort, decimals, head.account.wallet);
  const found = spread(
    amount,
    there.map((it) => it.amount),
  );
  const short = max(amount - sumOf(there), 0n);
  const charged = spread(
    short,
    shares.map(({ home }, index) => home.amount - (found[index] ?? 0n)),
  );
  // A transfer's credit belongs to its sender, so letting what comes back expire would destroy it.
  const closes = kind === 'add' && asked === sumOf(shares.map(({ home }) => home));

  const own: GrantSlice[] = [];
  const returned: GrantSlice[] = [];
  const undone: Reversal['undone'] = [];
  const clawbacks: Clawback[] = [];
  for (const [index, { home, sent }] of shares.entries()) {
    const [grantId, taken = 0n, debt = 0n] = [grantIdOf(home), found[index], charged[index]];
    const fromGrant = min(taken, there[index]?.inGrant ?? 0n);
    own.push(resized(home, fromGrant), plainSlice(taken - fromGrant));
    if (taken + debt > 0n) undone.push({ grantId, amount: taken + debt });
    returned.push(...split(sent.toReversed(), taken + debt)[0]);
    if (isPlain(home)) continue;

    const before = clawbacksOf(head).find(
      (it) => it.creditId === creditId && it.grantId === grantId,
    );
    const left = home.amount - taken - debt;
    const toExpire = closes ? left : min(before?.toExpire ?? 0n, left);
    const toPlain = (before?.toPlain ?? 0n) + debt + taken - fromGrant;
    if (before || toPlain + toExpire > 0n) clawbacks.push({ creditId, grantId, toPlain, toExpire });
  }
  const slices = merged(own.filter((it) => it.amount > 0n));
  return {
    taken: merged([...slices, ...spendBeside(head, slices, short)]),
    returned,
    undone,
    clawbacks,
  };
}
