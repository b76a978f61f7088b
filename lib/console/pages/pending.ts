import { entriesWith } from '../../store/console/entry-search';
import { money, shorten, signedMoney } from '../format';
import type { Visit } from '../http/visit';
import type { LedgerAccess } from '../ledger-access';
import type { Figure, PendingMoney } from '../views/account.view';
import type { Holding } from './holdings';

const MAX_ROWS = 25;
/** Enough to name the reference of each row, unless the batches are large. */
const MAX_ENTRIES = 1000;

/** An owner's pending batches in one currency, from the first to become available. */
export async function readPending(
  access: LedgerAccess,
  { head, unit, amount, decimals }: Holding,
  { links, zone }: Visit,
): Promise<{ figures: Figure[]; pending?: PendingMoney }> {
  const now = head.open.pending.at(access.nowMs());
  const all = [...now.batches()].filter(({ currency }) => currency === unit);
  if (all.length === 0) return { figures: [] };

  const shown = all.slice(0, MAX_ROWS);
  const ids = shown.map(({ id }) => id);
  const entries = await access.read((it) => entriesWith(it, 'transactionId', ids, MAX_ENTRIES));
  const references = new Map(entries.map((it) => [it.transactionId, it.item?.reference]));
  const batches = shown.map(({ id, net, untilMs }) => {
    const reference = references.get(id);
    return {
      href: links.transaction(id),
      text: reference ? shorten(`${reference.type} ${reference.id}`, 80) : 'Batch',
      amount: signedMoney(net, decimals),
      until: zone.moment(untilMs),
    };
  });
  return {
    figures: [
      { label: 'Pending', value: money(now.amountIn(unit), decimals) },
      { label: 'Available', value: money(amount - now.amountIn(unit), decimals) },
    ],
    pending: { batches, more: all.length - shown.length },
  };
}
