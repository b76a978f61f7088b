import { balanceOf, type Head } from '../journal/model/head';
import {
  type AllowanceState,
  type ControlsState,
  remainingOf,
  renewalOf,
} from '../journal/model/standing';
import type { GrantSlice } from '../journal/model/terms';
import { toNumber } from '../money/amount';
import type { Allowance, Controls, CreditSummary } from './credits.types';
import { storedDecimals } from './wallet-draft';

const dateOrNull = (atMs: number | null): Date | null => (atMs === null ? null : new Date(atMs));

export function toAllowance(state: AllowanceState, decimals: number): Allowance {
  const { name, every, timeZone, status, startMs, renewsAtMs, endsAtMs } = state;
  return {
    name,
    amount: toNumber(state.amount, decimals),
    every,
    timeZone,
    rollover: toNumber(state.rollover, decimals),
    used: toNumber(state.used, decimals),
    remaining: toNumber(remainingOf(state), decimals),
    periodStart: new Date(status === 'waiting' ? renewsAtMs : startMs),
    renewsAt: dateOrNull(renewalOf(state)),
    endsAt: dateOrNull(endsAtMs),
  };
}

export function toControls(controls: ControlsState, decimals: number): Controls {
  const { frozen = false, overdraft, lowBalance } = controls;
  return {
    frozen,
    overdraftLimit: overdraft === undefined ? null : toNumber(overdraft, decimals),
    lowBalance: lowBalance === undefined ? null : toNumber(lowBalance, decimals),
  };
}

/** The grants whose entry has to be searched for. */
export const withoutOrigin = ({ open }: Readonly<Head>): GrantSlice[] =>
  [...open.grants()].filter(({ origin }) => !origin);

/** @param makers The ids of the entries that made the grants `withoutOrigin`, by sequence number. */
export function toSummary(
  head: Readonly<Head>,
  makers?: ReadonlyMap<number, string>,
): CreditSummary {
  const { open } = head;
  const decimals = storedDecimals(head);
  return {
    balance: toNumber(balanceOf(head), decimals),
    held: toNumber(open.held, decimals),
    grants: Array.from(open.grants(), (grant) => ({
      remaining: toNumber(grant.amount, decimals),
      expiresAt: dateOrNull(grant.expiresAtMs),
      priority: grant.priority,
      creditId: grant.origin ?? makers?.get(grant.grantSeq) ?? '',
      allowance: grant.allowance ?? null,
    })),
    holds: open.holds().map(({ id, amount, deadlineMs }) => ({
      id,
      amount: toNumber(amount, decimals),
      expiresAt: new Date(deadlineMs),
    })),
    allowances: open.standing.allowances
      .filter(({ status }) => status !== 'ended')
      .map((it) => toAllowance(it, decimals)),
    controls: toControls(open.standing.controls, decimals),
  };
}
