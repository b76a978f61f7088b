import { renewed } from '../../credits/allowances/rules';
import type { Entry } from '../../journal/model/entry';
import type { Head } from '../../journal/model/head';
import { remainingOf } from '../../journal/model/standing';
import { allowancePart } from '../../journal/model/terms';
import { min } from '../../money/decimal';

/** True of any entry that is no renewal. The next boundary is not compared: zones' rules change. */
export function isRightRenewal({ open }: Head, { kind, seq, atMs, amount, terms }: Entry): boolean {
  const after = terms?.allowance;
  const before = after && open.standing.allowances.find(({ name }) => name === after.name);
  const isRenewal = kind === 'add' && after?.grantSeq === seq && before?.grantSeq !== seq;
  if (!isRenewal) return true;
  if (!before || before.status === 'ended' || atMs < before.renewsAtMs) return false;
  const due = renewed(before);
  return (
    after.carried === due.carried &&
    after.amount === due.amount &&
    amount <= remainingOf(due) - min(remainingOf(before), due.carried)
  );
}

/** Whether each allowance's grant holds what its terms and its use leave. */
export const doAllowancesAddUp = ({ open }: Head): boolean =>
  open.standing.allowances.every(
    (it) => (open.grantOf(allowancePart(it, 0n))?.amount ?? 0n) === remainingOf(it),
  );
