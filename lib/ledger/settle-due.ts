import { SettleDueCommand } from '../credits/commands/settle-due.command';
import type { Reports } from './reports';
import { headOf } from './stored';

/** Which accounts to settle. The default is all that have something due now. */
export interface Due {
  readonly ownerKeys?: readonly string[] | undefined;
  readonly byMs?: number | undefined;
}

/** Writes what is due, and counts the entries. */
export async function settleDue(reports: Reports, { ownerKeys, byMs }: Due = {}): Promise<number> {
  const { journal, wallets } = reports;
  const dueByMs = Math.min(journal.nowMs(), byMs ?? Infinity);
  const failures: unknown[] = [];
  let written = 0;
  for await (const { accounts } of reports.accountPages({ ownerKeys, dueByMs })) {
    const settling = accounts.map(async (stored) => {
      const { account } = headOf(stored);
      return journal.write(new SettleDueCommand(account, wallets.get(account.wallet)), undefined);
    });
    // One locked account must not keep the others from being settled.
    for (const outcome of await Promise.allSettled(settling)) {
      if (outcome.status === 'fulfilled') written += outcome.value;
      else if (failures.length === 0) failures.push(outcome.reason);
    }
  }
  if (failures.length > 0) throw failures[0];
  return written;
}
