// Holds what an allowance has given against what was paid for it. Nothing here reads or writes.
import { lastStateOf, roughMsOf, type Stretch } from '../../module/ledger-facts';
import { max, min } from '../../money/decimal';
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
  const present = own.filter((it) => lastStateOf(it).renewsAtMs > nowMs);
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
  const wasRunning = isSubscribed(last) && lastStateOf(last).status === 'running';
  return wasRunning || earlier.some(({ holder }) => holder === stretch.holder);
}

/** What the bill's own invoice bought. */
function boughtBy({ startMs, endMs }: Bill, { states }: Stretch): bigint {
  // A period can begin on the least amount, which stands for none.
  const { amount, every, ...period } = states.find((it) => it.amount > 1n) ?? states[0];
  const [billedMs, periodMs] = [endMs - startMs, period.renewsAtMs - period.startMs];
  return billedMs > periodMs
    ? amount * BigInt(Math.round(billedMs / roughMsOf(every)))
    : (amount * BigInt(billedMs)) / BigInt(periodMs);
}

/** How much of what a period has given the customer must give back. */
function owedFor(bill: Bill, own: readonly Stretch[], all: readonly Stretch[]): bigint {
  const [first, last, given] = [own[0], own.at(-1), givenIn(own)];
  if (!first || !last) return 0n;
  const takeover = takeoverOf(all, last);
  const isSecond = isBesideAnother(all, first);
  if (bill.status === 'lost') return given;
  if (bill.status === 'unpaid') {
    if (takeover && isBesideAnother(all, takeover)) return given;
    // What was spent is let go, but not what has paid a debt or was carried into a later period.
    return min(given, last.carriedOn + own.reduce((sum, it) => sum + it.paidDebts, 0n));
  }
  if (bill.isFree) return takeover && isSecond ? given : 0n;
  // Otherwise the allowance's own prorating keeps track of what was credited.
  if (!takeover && !bill.hasLostChange) return 0n;
  const bought = boughtBy(bill, first);
  const isLess = bill.isCredited || bill.hasLostChange;
  const kept = isLess ? (bought * max(bill.net, 0n)) / bill.cost : max(bought, given);
  return given + (isSecond ? 0n : first.brought) - (takeover ? 0n : last.overuse) - kept;
}

/** By invoice. One that is left out stays as it is booked. */
export function owedByInvoice(
  bills: readonly Bill[],
  all: readonly Stretch[],
): Map<string, bigint> {
  const billOf = ({ holder, atMs }: Stretch): Bill | undefined =>
    bills.findLast((it) => it.subscription === holder && it.startMs <= atMs && atMs < it.endMs);
  const billed = all.map(billOf);
  const stretchesOf = (bill: Bill): Stretch[] => all.filter((_, index) => billed[index] === bill);
  return new Map(
    bills
      .filter(({ status }) => status !== 'unknown')
      .map((bill) => [bill.id, max(owedFor(bill, stretchesOf(bill), all), 0n)]),
  );
}
