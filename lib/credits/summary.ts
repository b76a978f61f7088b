import { balanceOf, type Head } from '../journal/model/head';
import { toNumber } from '../money/amount';
import type { CreditSummary } from './credits.types';
import { storedDecimals } from './due';
import { inSpendingOrder } from './parts';

export function toSummary(head: Readonly<Head>): CreditSummary {
  const shown = (units: bigint): number => toNumber(units, storedDecimals(head));
  return {
    balance: shown(balanceOf(head)),
    held: shown(head.held),
    grants: inSpendingOrder(head.grants.values()).map(({ amount, expiresAtMs, priority }) => ({
      remaining: shown(amount),
      expiresAt: expiresAtMs === null ? null : new Date(expiresAtMs),
      priority,
    })),
    holds: Array.from(head.holds.values(), ({ id, amount, deadlineMs }) => ({
      id,
      amount: shown(amount),
      expiresAt: new Date(deadlineMs),
    })),
  };
}
