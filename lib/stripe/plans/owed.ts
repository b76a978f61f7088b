// Holds what an allowance has given against what was paid for it. Nothing here reads or writes.
import { roughMsOf, type Stretch } from '../../module/ledger-facts';
import { max, min } from '../../money/decimal';
import type { Level } from '../price-list';
import type { Bill } from './bills';
import type { Period } from './period';

/** The holder of an allowance that is on the free plan. Any other holder is a subscription. */
export const FREE = 'free';

const isSubscribed = ({ holder }: Stretch): boolean => holder !== undefined && holder !== FREE;

const givenIn = (stretches: readonly Stretch[]): bigint =>
  stretches.reduce((sum, { given }) => sum + given, 0n);

/** A subscription decides the allowance again, or in the middle of a period, after another one has. */
export interface Resumption {
  /** It tells this one from others in the same period. */
  readonly afterSeq: number;
  readonly hasBegun: boolean;
  /** What the period has given already. */
  readonly used: bigint;
}

export function resumptionOf(
  all: readonly Stretch[],
  { subscription, startMs }: Period,
  nowMs: number,
): Resumption | undefined {
  const last = all.findLast(isSubscribed);
  if (!last || last.holder === subscription) return undefined;
  const own = all.filter(({ holder, atMs }) => holder === subscription && atMs >= startMs);
  const present = own.filter((it) => it.state.renewsAtMs > nowMs);
  const used = max(givenIn(present) + (present[0]?.brought ?? 0n), 0n);
  return { afterSeq: last.sinceSeq, hasBegun: own.length > 0, used };
}

/** The stretch with which another subscription took over from this one, and forgot its use. */
function takeoverOf(all: readonly Stretch[], stretch: Stretch): Stretch | undefined {
  const next = all.slice(all.indexOf(stretch) + 1).find(isSubscribed);
  return next?.renewNow && !next.prorate && next.holder !== stretch.holder ? next : undefined;
}

/** Whether it began while another subscription had the allowance, or had been waiting for it. */
function isBesideAnother(all: readonly Stretch[], stretch: Stretch): boolean {
  const earlier = all.slice(0, all.indexOf(stretch));
  const last = earlier.at(-1);
  if (!last || last.holder === stretch.holder) return false;
  const wasRunning = isSubscribed(last) && last.state.status === 'running';
  return wasRunning || earlier.some(({ holder }) => holder === stretch.holder);
}

/** What a level gives in the whole of a bill's time. */
function boughtBy({ startMs, endMs }: Bill, { amount, every }: Level, { state }: Stretch): bigint {
  const billedMs = endMs - startMs;
  const periodMs = every === state.every ? state.renewsAtMs - state.startMs : roughMsOf(every);
  return billedMs > periodMs
    ? amount * BigInt(Math.round(billedMs / roughMsOf(every)))
    : (amount * BigInt(billedMs)) / BigInt(periodMs);
}

/** What the money that has stayed bought. A change counts by its time, as each plan has its own price for a credit. */
function keptOf(bill: Bill, first: Stretch): bigint {
  const billedMs = BigInt(bill.endMs - bill.startMs);
  const changed = bill.changes.reduce((sum, { level, startMs, isCredit }) => {
    const worth = boughtBy(bill, level, first) * BigInt(bill.endMs - startMs);
    return isCredit ? sum - worth : sum + worth;
  }, 0n);
  return max((boughtBy(bill, bill.level, first) * bill.real) / bill.cost + changed / billedMs, 0n);
}

/** How much of what it carried on has since expired unused. */
function lapsedAfter(all: readonly Stretch[], stretch: Stretch): bigint {
  let [sum, lowest] = [0n, 0n];
  for (const { given } of all.slice(all.indexOf(stretch) + 1)) lowest = min(lowest, (sum += given));
  return min(-lowest, stretch.carriedOn);
}

/** How much of its excess use has come off the free plan's periods, until another subscription took over. */
function withheldAfter(all: readonly Stretch[], stretch: Stretch, takeover: Stretch): bigint {
  return all
    .slice(all.indexOf(stretch), all.indexOf(takeover))
    .filter(({ state }) => state.grantSeq !== stretch.state.grantSeq)
    .reduce((sum, { brought, state }) => sum + min(brought, state.amount), 0n);
}

/** How much of what a period has given the customer must give back. */
function owedFor(bill: Bill, own: readonly Stretch[], all: readonly Stretch[]): bigint {
  const [first, last] = [own[0], own.at(-1)];
  if (!first || !last) return 0n;
  const lapsed = lapsedAfter(all, last);
  const given = givenIn(own) - lapsed;
  const takeover = takeoverOf(all, last);
  const isSecond = isBesideAnother(all, first);
  // Use that it took over from earlier periods, less what it has left to later ones or handed back.
  const isHandedBack = isSecond && takeover?.holder === all[all.indexOf(first) - 1]?.holder;
  const handedBack = isHandedBack ? min(takeover?.brought ?? 0n, first.brought) : 0n;
  const passedOn = takeover ? handedBack + withheldAfter(all, last, takeover) : last.overuse;
  const covered = first.brought - passedOn;
  const wasReplaced = takeover !== undefined && isBesideAnother(all, takeover);
  if (bill.status === 'lost' || (bill.status === 'unpaid' && wasReplaced))
    return given + max(covered, 0n);
  if (bill.status === 'unpaid') {
    // What was spent is let go, but not what has paid a debt or was carried into a later period.
    return min(given, last.carriedOn - lapsed + own.reduce((sum, it) => sum + it.paidDebts, 0n));
  }
  // Otherwise the allowance's own prorating keeps track of what was credited.
  if (!takeover && !bill.isPartlyLost) return 0n;
  if (bill.isFree) return (isSecond ? given : 0n) + max(covered - bill.level.amount, 0n);
  if (bill.isCredited || bill.isPartlyLost) return given + covered - keptOf(bill, first);
  return given + covered - max(boughtBy(bill, bill.level, first), given);
}

/** By invoice. One that is left out stays as it is booked. */
export function owedByInvoice(
  bills: readonly Bill[],
  all: readonly Stretch[],
): Map<string, bigint> {
  const billOf = ({ holder, atMs, state }: Stretch): Bill | undefined => {
    const own = bills.filter(
      (it) => it.subscription === holder && it.startMs <= atMs && atMs < it.endMs,
    );
    // A period can be replaced in the very second in which it began.
    return (
      own.findLast((it) => it.startMs === own.at(-1)?.startMs && it.level.every === state.every) ??
      own.at(-1)
    );
  };
  const billed = all.map(billOf);
  const stretchesOf = (bill: Bill): Stretch[] => all.filter((_, index) => billed[index] === bill);
  return new Map(bills.map((bill) => [bill.id, max(owedFor(bill, stretchesOf(bill), all), 0n)]));
}

/** What to deduct for an invoice, or to refund if negative. Where Stripe's history leaves a doubt, what is booked stays. */
export const gapOf = (booked: bigint, owed: bigint, owedAtWorst: bigint): bigint =>
  max(owed, min(booked, owedAtWorst)) - booked;
