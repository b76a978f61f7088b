import { isDeepStrictEqual } from 'node:util';
import { OutboxService } from 'nestjs-cashflow';
import { times } from '../../support/outcomes';
import { audit, REFUSALS } from './audit';
import { type Bank, bootBank, customer, type Database } from './bank';
import { auditSums } from './close-audit';
import { readLogs } from './log';
import { CHARGE_HOLD_MS, MAX_RENEWAL_DELAY_MS } from './operations';
import {
  readCheckpointedOwners,
  readCloses,
  readStored,
  type StoredClose,
  type Turnover,
} from './stored';
import { crowdedOwners } from './workload';

const MAX_PROBLEMS_A_BRANCH = 100;
const READS_AT_ONCE = 8;

const KINDS = `add deduct transfer hold capture refund reverse batch transaction allowance subscribe
  upgrade cancel controls watch metered post sale delivery payout cashOut import erase`.split(
  /\s+/,
);
const SHORT_OF_CREDIT = ['deduct', 'capture', 'reverse'].flatMap((it) => [
  `${it} (partial)`,
  `${it} (debt)`,
]);

const MUST_HAPPEN = [
  ...[...KINDS, ...SHORT_OF_CREDIT, ...Object.keys(REFUSALS)].map((it) => `${it}: acknowledged`),
  ...Object.entries(REFUSALS).flatMap(([kind, errors]) =>
    errors.map((error) => `refused: ${error}, of ${kind}`),
  ),

  'closes: batches deferred by one',
  'refused: InsufficientCreditsException',
  'refused: InsufficientFundsException',
  'renewals',
  'took only what was there',
  'imports that were cut off, and finished by another run',
];

/** A short round has only a few, and may by chance have none. */
const MUST_HAPPEN_IN_TIME = [
  'capture (under limits): acknowledged',
  'refund (under limits): acknowledged',
  'limits: windows that began',
  'charges: holds that lapsed',
  'charges: runs after a lapse',
];

function addTo(sums: Record<string, number>, more: Record<string, number>) {
  for (const [name, amount] of Object.entries(more)) sums[name] = (sums[name] ?? 0) + amount;
}

/** Holds the library's reports against what the entries of all branches add up to. */
async function compareReports(
  t: Bank,
  revenue: Record<string, number>,
  closes: StoredClose[],
  turnovers: Turnover[],
) {
  const problems: string[] = [];
  const reported = await t.ledger.revenue();
  if (
    !isDeepStrictEqual(reported, [{ wallet: 'default', currency: 'USD', opening: 0, ...revenue }])
  )
    problems.push(`revenue() has ${JSON.stringify(reported)}, not ${JSON.stringify(revenue)}.`);
  for (const [index, { beforeMs, sums }] of closes.entries()) {
    if (!sums) continue;
    const rows = await t.ledger.movements({ before: new Date(beforeMs!) });
    const fees = rows.find(({ account }) => account === 'fees')?.credits ?? '0';
    if (Number(fees.replace('.', '')) !== (turnovers[index]!['debit fees'] ?? 0))
      problems.push(`movements() has fees of ${fees} before ${beforeMs}, unlike the entries.`);
  }
  return problems;
}

/** Audits a branch, and holds the library's own reads against what the audit has added up. */
async function inspectBranch(t: Bank, folder: string, branch: number, closes: StoredClose[]) {
  const stored = { ...(await readStored(t.dataSource, branch)), closes };
  const { problems, balances, summaries, ...sums } = audit(readLogs(folder, branch), stored);
  const expected = [...balances, ...summaries].values();
  const compare = async () => {
    for (const [owner, sum] of expected) {
      const [id = '', wallet] = owner.split('/');
      const found = await (typeof sum === 'number'
        ? (wallet ? t.credits.wallet(wallet) : t.credits).balance(customer(id))
        : t.balances.summary(customer(id), 'USD'));
      if (isDeepStrictEqual(found, sum)) continue;
      problems.push(
        `${owner} has ${JSON.stringify(found)}, but entries for ${JSON.stringify(sum)}.`,
      );
    }
  };
  await Promise.all(times(READS_AT_ONCE, compare));
  return { problems: problems.slice(0, MAX_PROBLEMS_A_BRANCH), ...sums };
}

/** Checks what is stored against the logs in `folder`, once the workers have ended. */
export async function inspect(database: Database, folder: string, branches: number) {
  // By this clock, all renewals and lapses that the workers have left are due.
  const leadMs = Math.max(MAX_RENEWAL_DELAY_MS, CHARGE_HOLD_MS);
  const t = await bootBank(database, false, undefined, () => new Date(Date.now() + leadMs));
  const problems: string[] = [];
  const counts: Record<string, number> = {};
  const inspectBranches = async () => {
    const checkpointed = await readCheckpointedOwners(t.dataSource);
    const closes = await readCloses(t.dataSource);
    const turnovers = closes.map((): Turnover => ({}));
    const revenue: Record<string, number> = {};
    for (let branch = 0; branch < branches; branch += 1) {
      const found = await inspectBranch(t, folder, branch, closes);
      problems.push(...found.problems);
      addTo(counts, found.counts);
      addTo(revenue, found.revenue);
      turnovers.forEach((sums, index) => addTo(sums, found.turnovers[index]!));
      for (const owner of crowdedOwners(branch).filter((it) => !checkpointed.includes(it))) {
        problems.push(`${owner} was meant to test checkpoints, and has none.`);
      }
    }
    problems.push(...auditSums(closes, turnovers));
    problems.push(...(await compareReports(t, revenue, closes, turnovers)));
  };
  try {
    await t.ledger.settleDue();
    const [verified] = await Promise.all([t.ledger.verify(), inspectBranches()]);
    // Its count also shows that no entry lies outside the branches.
    if (!verified.ok || verified.entries !== counts.entries) {
      problems.push(`verify() answered ${JSON.stringify(verified)}`);
    }
    const expected = [...MUST_HAPPEN, ...(branches > 1 ? MUST_HAPPEN_IN_TIME : [])];
    for (const name of expected.filter((it) => !counts[it])) {
      problems.push(`The round was meant to have "${name}", and had none.`);
    }
    const { pending, dead } = await t.app.get(OutboxService).status();
    if (pending + dead > 0) problems.push(`The outbox has ${pending} pending and ${dead} dead.`);
    return { problems, counts };
  } finally {
    await t.app.close();
  }
}
