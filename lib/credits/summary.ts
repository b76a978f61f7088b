import { balanceOf, type Head } from '../journal/model/head';
import { toNumber } from '../money/amount';
import type { CreditSummary } from './credits.types';
import { storedDecimals } from './due';

export function toSummary(head: Readonly<Head>): CreditSummary {
  const shown = (units: bigint): number => toNumber(units, storedDecimals(head));
  return {
    balance: shown(balanceOf(head)),
    held: shown(head.open.held),
    grants: Array.from(head.open.grants(), ({ amount, expiresAtMs, priority }) => ({
      remaining: shown(amount),
      expiresAt: expiresAtMs === null ? null : new Date(expiresAtMs),
      priority,
    })),
    holds: head.open.holds().map(({ id, amount, deadlineMs }) => ({
      id,
      amount: shown(amount),
      expiresAt: new Date(deadlineMs),
    })),
  };
}
