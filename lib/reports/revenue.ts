import type { Figures } from '../credits/paid/paid.feature';
import { compare } from '../input/compare';
import { checkPeriod, type Period } from '../input/period';
import { toNumber } from '../money/amount';
import type { Reports } from './reports';
import { talliedIn, type Tally } from './tally';

/** The paid credit of one wallet in one currency, in minor units. */
export interface RevenueRow {
  wallet: string;
  currency: string;
  /** The deferred revenue at the start of the period. */
  opening: number;
  sold: number;
  /** Spent, or paid towards a debt, less what refunds and reversals took back. It can be negative. */
  used: number;
  expired: number;
  /** At the price of the purchase, less what was undone. It can be negative. */
  reversed: number;
  /** The deferred revenue at its end: `opening + sold - used - expired - reversed`. */
  closing: number;
}

type Flows = Pick<RevenueRow, 'wallet' | 'currency'> & Record<keyof Figures, bigint>;

const NO_FLOWS = { sold: 0n, used: 0n, expired: 0n, reversed: 0n };

const flowsOf = (wallet: string, figures: Figures = {}, count = 1n): Flows[] =>
  (Object.keys(NO_FLOWS) as (keyof Figures)[]).flatMap((name) =>
    Object.entries(figures[name] ?? {}).map(([currency, amount]) => ({
      wallet,
      currency,
      ...NO_FLOWS,
      [name]: amount * count,
    })),
  );

/** @internal */
export const REVENUE: Tally<Flows> = {
  name: 'revenue',
  *between(reader, span) {
    const counted = yield* reader.revenueFigures(span);
    return counted.flatMap(({ wallet, figures, count }) => flowsOf(wallet, figures, count));
  },
  of: ({ account, data }) => flowsOf(account.wallet, data?.revenue),
};

const deferredBy = ({ sold, used, expired, reversed } = NO_FLOWS): bigint =>
  sold - used - expired - reversed;

/** @internal By wallet, and then by currency. */
export async function revenue(reports: Reports, period: Period | undefined): Promise<RevenueRow[]> {
  const span = checkPeriod('revenue', period);
  const present = { nowMs: reports.journal.nowMs(), wallets: reports.wallets };
  const { earlier, within } = await reports.readAtOnce((it) =>
    talliedIn(it, REVENUE, span, present),
  );
  return within
    .sort((a, b) => compare(a.wallet, b.wallet) || compare(a.currency, b.currency))
    .map((flows) => {
      const { wallet, currency, sold, used, expired, reversed } = flows;
      const opening = deferredBy(
        earlier.find((it) => it.wallet === wallet && it.currency === currency),
      );
      return {
        wallet,
        currency,
        opening: toNumber(opening),
        sold: toNumber(sold),
        used: toNumber(used),
        expired: toNumber(expired),
        reversed: toNumber(reversed),
        closing: toNumber(opening + deferredBy(flows)),
      };
    });
}
