import type { Entry } from '../journal/model/entry';
import { balanceOf, type Head } from '../journal/model/head';
import type { Clawback } from '../journal/model/standing';
import { grantIdOf, isPlain, type GrantSlice, partsOf, plainPart } from '../journal/model/terms';
import { max, min, sumOf } from '../money/decimal';
import type { IfShort } from './credits.types';
import { toTake } from './funds';
import { merged, partsToSpend, split } from './parts';

/** The credit that an add or a transfer brought to one grant, or to the plain credit. */
export interface Share {
  /** Its amount is what has neither expired nor been reversed. */
  readonly home: GrantSlice;
  /** What it was before it came, less what has been reversed. The last part goes back first. */
  readonly sent: readonly GrantSlice[];
}

/** What a reversal does. */
export interface Reversal {
  /** From the owner. */
  readonly taken: readonly GrantSlice[];
  /** To the sender of a transfer. */
  readonly returned: readonly GrantSlice[];
  readonly undone: { grantId: string; amount: bigint }[];
  readonly claims: readonly Clawback[];
}

const sized = (part: GrantSlice, amount: bigint): GrantSlice => ({ ...part, amount });

/** @param sent The sender's entry, if `source` is a transfer. */
export function sharesBroughtBy(source: Entry, sent: Entry | undefined): Share[] {
  const grants = partsOf(source).filter((part) => !isPlain(part));
  // What an add paid of a debt counts as spent from its grant.
  const given = sent ? partsOf(sent) : [sized(grants[0] ?? plainPart(0n), source.amount)];
  const byExpiry = new Map(grants.map((grant) => [grant.expiresAtMs, grant]));
  const shares = new Map<string, { home: GrantSlice; sent: GrantSlice[] }>();
  for (const part of given) {
    const home = byExpiry.get(part.expiresAtMs) ?? plainPart(0n);
    const share = shares.get(grantIdOf(home)) ?? { home: sized(home, 0n), sent: [] };
    share.sent.push(part);
    share.home = sized(home, share.home.amount + part.amount);
    shares.set(grantIdOf(home), share);
  }
  return [...shares.values()];
}

/** @param since The reversals of the entry, and the expiries of its credit. */
export function whatIsLeft(shares: readonly Share[], since: readonly Entry[]): Share[] {
  const [undone, expired] = [new Map<string, bigint>(), new Map<string, bigint>()];
  const count = (sums: Map<string, bigint>, id: string, amount: bigint): unknown =>
    sums.set(id, (sums.get(id) ?? 0n) + amount);
  for (const { kind, terms } of since) {
    for (const it of terms?.reversal?.undone ?? []) count(undone, it.grantId, it.amount);
    if (kind === 'expire')
      for (const it of terms?.parts ?? []) count(expired, grantIdOf(it), it.amount);
  }
  return shares.map(({ home, sent }) => {
    const [reversed = 0n, gone = 0n] = [undone, expired].map((it) => it.get(grantIdOf(home)));
    const [, stillSent] = split(sent.toReversed(), reversed);
    return {
      home: sized(home, max(home.amount - reversed - gone, 0n)),
      sent: stillSent.toReversed(),
    };
  });
}

/** A hold is no shelter for plain credit: 'partial' takes it too, as debt that the release repays. */
function thereOf(head: Readonly<Head>, home: GrantSlice, ifShort: IfShort): bigint {
  const { open } = head;
  if (!isPlain(home)) return min(home.amount, open.grantOf(home)?.amount ?? 0n);
  const onHold =
    ifShort === 'partial' ? open.holds().flatMap(({ parts }) => parts.filter(isPlain)) : [];
  return min(home.amount, max(balanceOf(head) - open.granted + sumOf(onHold), 0n));
}

/** What a deduct would take, of what `taken` leaves. */
function spendBeside(
  head: Readonly<Head>,
  taken: readonly GrantSlice[],
  amount: bigint,
): GrantSlice[] {
  const left = new Map(taken.map((part) => [grantIdOf(part), part.amount]));
  const rest = partsToSpend(head, sumOf(taken) + amount).map((part) => {
    const overlap = min(part.amount, left.get(grantIdOf(part)) ?? 0n);
    left.set(grantIdOf(part), (left.get(grantIdOf(part)) ?? 0n) - overlap);
    return sized(part, part.amount - overlap);
  });
  return split(rest, amount)[0];
}

/** Gives `amount` to the first of `limits`, and what passes each to the next. */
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
  const there = shares.map(({ home }) => sized(home, thereOf(head, home, ifShort)));
  const amount = toTake(asked, sumOf(there), ifShort, decimals);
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

  const [own, returned, undone, claims]: [
    GrantSlice[],
    GrantSlice[],
    Reversal['undone'],
    Clawback[],
  ] = [[], [], [], []];
  for (const [index, { home, sent }] of shares.entries()) {
    const [grantId, taken = 0n, debt = 0n] = [grantIdOf(home), found[index], charged[index]];
    if (taken > 0n) own.push(sized(home, taken));
    if (taken + debt > 0n) undone.push({ grantId, amount: taken + debt });
    returned.push(...split(sent.toReversed(), taken + debt)[0]);
    if (isPlain(home)) continue;

    const before = head.open.standing.claims.find(
      (it) => it.creditId === creditId && it.grantId === grantId,
    );
    const left = home.amount - taken - debt;
    const toExpire = isAll ? left : min(before?.toExpire ?? 0n, left);
    const toPlain = (before?.toPlain ?? 0n) + debt;
    if (before || toPlain + toExpire > 0n) claims.push({ creditId, grantId, toPlain, toExpire });
  }
  return { taken: merged([...own, ...spendBeside(head, own, short)]), returned, undone, claims };
}
