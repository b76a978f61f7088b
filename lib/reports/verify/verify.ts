import { type Close, CLOSES_ACCOUNT } from '../../balances/periods/closes.feature';
import type { Reports } from '../reports';
import type { Verification, VerifyOptions } from '../reports.types';
import { Findings } from './account-replay';
import { ChainWalk, ENTRIES_PER_PAGE } from './chain-walk';
import { RecordedUnits } from './checks';
import { ClosedPeriods } from './closed-periods';
import { walkTransactions } from './transaction-walk';

/** About how much of the time the chains take. The transactions take the rest. */
const CHAINS_SHARE = 0.8;
const NEARLY_DONE = 0.99;

function reportChanged({ seq, beforeMs }: Close, findings: Findings): void {
  const { ownerKey, wallet } = CLOSES_ACCOUNT;
  findings.add({ ownerKey, wallet, seq, id: null }, null, [
    'balance',
    `what is effective before ${new Date(beforeMs).toISOString()} has changed since that period was closed; to take the change in, reopen the period and close it again`,
  ]);
}

/** Reads the journal twice: account by account, and then transaction by transaction. */
export async function verify(
  reports: Reports,
  onProgress: VerifyOptions['onProgress'],
): Promise<Verification> {
  const findings = new Findings(await ClosedPeriods.read(reports));
  const units = new RecordedUnits();
  const expected = onProgress ? (await reports.read((it) => it.extent())).entries : 0;
  const shareOf = (entries: number): number => Math.min(1, entries / Math.max(1, expected));
  const tell = async (fraction: number): Promise<void> => {
    const { accounts, entries, problems } = findings;
    await onProgress?.({ accounts, entries, problems, fraction });
  };

  for await (const page of reports.accountPages({ withState: true })) {
    await units.refresh(reports);
    const walk = new ChainWalk(reports, page, units, findings).run();
    while (!(await walk.next()).done) await tell(CHAINS_SHARE * shareOf(findings.entries));
  }
  const changed = await findings.closedPeriods.firstChanged(reports);
  if (changed) reportChanged(changed, findings);
  const walk = walkTransactions(reports, findings);
  for (let pages = 1; !(await walk.next()).done; pages++) {
    await tell(CHAINS_SHARE + (NEARLY_DONE - CHAINS_SHARE) * shareOf(pages * ENTRIES_PER_PAGE));
  }
  await tell(1);
  return findings.result();
}
