import { type AllowanceState, remainingOf, renewalOf } from '../../journal/model/standing';
import { type Moment, money } from '../format';
import type { AllowanceLine } from '../views/allowances.view';
import type { Zone } from '../zone';
import type { Holding } from './holdings';

function toLine(allowance: AllowanceState, decimals: number, zone: Zone): AllowanceLine {
  const { name, status, every, timeZone, rollover, carried, next } = allowance;
  const shown = (units: bigint): string => money(units, decimals);
  const at = (atMs: number | null): Moment | null => (atMs === null ? null : zone.moment(atMs));
  const remarks = [
    status === 'waiting' && 'Not started yet',
    status === 'running' && carried > 0n && `${shown(carried)} carried over`,
    timeZone !== zone.name && `Periods follow ${timeZone}`,
    next && `Then ${shown(next.amount)} every ${next.every}`,
  ];
  return {
    name,
    remarks: remarks.filter((remark) => typeof remark === 'string'),
    amount: shown(allowance.amount),
    period: `Every ${every}`,
    used: shown(allowance.used),
    remaining: shown(remainingOf(allowance)),
    rollover: rollover > 0n ? `Up to ${shown(rollover)}` : 'None',
    renews: at(renewalOf(allowance)),
    ends: at(allowance.endsAtMs),
  };
}

/** Those that run or wait to start, in their present period. */
export const allowancesOf = ({ head, decimals }: Holding, zone: Zone): AllowanceLine[] =>
  head.open.standing.allowances
    .filter(({ status }) => status !== 'ended')
    .map((allowance) => toLine(allowance, decimals, zone));
