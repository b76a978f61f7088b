import type { Entry } from '../../journal/model/entry';
import type { AllowanceState, ControlsState } from '../../journal/model/standing';
import { money } from '../format';
import type { Zone } from '../zone';

function ofAllowance(allowance: AllowanceState | undefined, decimals: number, zone: Zone): string {
  if (!allowance) return 'There was none to cancel';
  const { name, status, amount, every, rollover, next, endsAtMs } = allowance;
  if (status === 'ended') return `${name}: ended`;
  return [
    `${name}: ${money(amount, decimals)} every ${every}`,
    rollover > 0n && `up to ${money(rollover, decimals)} carried over`,
    next && `then ${money(next.amount, decimals)} every ${next.every}`,
    endsAtMs !== null && `until ${zone.moment(endsAtMs).day}`,
  ]
    .filter(Boolean)
    .join(', ');
}

function ofControls({ frozen, overdraft, lowBalance }: ControlsState, decimals: number): string {
  return [
    frozen ? 'Frozen' : 'Not frozen',
    overdraft !== undefined && `overdraft limit ${money(overdraft, decimals)}`,
    lowBalance !== undefined && `low below ${money(lowBalance, decimals)}`,
  ]
    .filter(Boolean)
    .join(', ');
}

/** Says what is known of an entry, apart from its description. */
export function explain({ kind, terms, targetId, decimals }: Entry, zone: Zone): string {
  if (kind === 'allowance') return ofAllowance(terms?.allowance, decimals, zone);
  if (kind === 'available') {
    return terms?.wasPending ? 'A pending batch was made available' : 'The batch was not pending';
  }
  if (terms?.controls) return ofControls(terms.controls, decimals);
  if (terms?.low) return `Fell below ${money(terms.low.threshold, decimals)}`;
  if (terms?.allowance) return `From the allowance ${terms.allowance.name}`;
  if (kind === 'expire') return 'The rest of a grant expired';
  if (kind === 'refund') return 'Given back from a deduct';
  if (kind === 'reverse') return 'An earlier entry was reversed';
  if (kind === 'release') return terms?.deadlineMs ? 'A hold ran out' : 'A hold was settled';
  return kind === 'deduct' && targetId ? 'Capture of a hold' : 'No description';
}
