import { thresholdOf } from '../../credits/low-balance';
import type { Wallet } from '../../credits/wallet';
import { overdraftOf } from '../../credits/wallet-draft';
import { debtOf } from '../../journal/model/head';
import { MAX_UNITS } from '../../money/amount';
import { entriesWith } from '../../store/console/entry-search';
import { money, shorten } from '../format';
import type { Visit } from '../http/visit';
import type { LedgerAccess } from '../ledger-access';
import type { Figure, OpenCredit } from '../views/account.view';
import type { Holding } from './holdings';

const MAX_ROWS = 25;

function rulesOf({ head, decimals }: Holding, wallet: Wallet | undefined): Figure[] {
  const overdraft = overdraftOf(head, wallet);
  const limit = overdraft === MAX_UNITS ? 'No limit' : money(overdraft, decimals);
  const [debt, low] = [debtOf(head), thresholdOf({ head, wallet })];
  return [
    ...(debt > 0n ? [{ label: 'Debt', value: money(debt, decimals) }] : []),
    ...(overdraft > 0n ? [{ label: 'Overdraft limit', value: limit }] : []),
    ...(low === undefined ? [] : [{ label: 'Low below', value: money(low, decimals) }]),
    ...(head.open.standing.controls.frozen ? [{ label: 'Spending', value: 'Frozen' }] : []),
  ];
}

/** A wallet's grants in the order of spending, and its holds from the oldest. */
export async function readOpenCredit(
  access: LedgerAccess,
  holding: Holding,
  { links, zone }: Visit,
): Promise<{ figures: Figure[]; open: OpenCredit }> {
  const { head, decimals } = holding;
  const grants = [...head.open.grants()];
  const allHolds = head.open.holds();
  const holds = allHolds.slice(0, MAX_ROWS);
  const ids = holds.map((hold) => hold.id);
  const entries = await access.read((it) => entriesWith(it, 'id', ids, MAX_ROWS));
  const figures = [
    { label: 'Of which in grants', value: money(head.open.granted, decimals) },
    { label: 'On hold', value: money(head.open.held, decimals) },
    ...rulesOf(holding, access.runtime.settings.wallets.get(head.account.wallet)),
  ];
  const open = {
    grants: grants.slice(0, MAX_ROWS).map(({ amount, priority, expiresAtMs }) => ({
      amount: money(amount, decimals),
      priority,
      expiresAt: expiresAtMs === null ? null : zone.moment(expiresAtMs),
    })),
    moreGrants: Math.max(0, grants.length - MAX_ROWS),
    holds: holds.map(({ id, amount, deadlineMs }) => ({
      href: links.transaction(id),
      text: shorten(entries.find((entry) => entry.id === id)?.description || 'Hold', 80),
      amount: money(amount, decimals),
      deadline: zone.moment(deadlineMs),
    })),
    moreHolds: allHolds.length - holds.length,
  };
  return { figures, open };
}
