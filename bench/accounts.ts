import assert from 'node:assert';
import { type CreditsService, ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { withApp } from './app';
import { median, printTable, whole } from './measure';
import { runJob } from './memory';

const CALLS_AT_ONCE = 5000;
const RUNS = 3;
const NEXT_YEAR = new Date(Date.now() + 365 * 86_400_000);

/** A tenth of the owners have a type of their own, so that a short list can be set beside the long one. */
const ownerOf = (id: number): ReturnType<typeof ref> => ref(id % 10 === 0 ? 'team' : 'user', id);

/** An account's entries are written together, so that they share a commit and a write of its head. */
async function writeEach(
  accounts: number,
  entries: number,
  write: (id: number) => Promise<unknown>,
): Promise<void> {
  const calls = accounts * entries;
  for (let done = 0; done < calls; done += CALLS_AT_ONCE) {
    const length = Math.min(CALLS_AT_ONCE, calls - done);
    await Promise.all(Array.from({ length }, (_, at) => write(Math.floor((done + at) / entries))));
  }
}

function measure(options: DataSourceOptions, expected: number, ownerType = ''): [number, number] {
  const runs = Array.from({ length: RUNS }, () => runJob('listAccounts', options, ownerType));
  for (const { count } of runs) assert.equal(count, expected);
  return [median(runs.map(({ ms }) => ms)), median(runs.map(({ peakBytes }) => peakBytes))];
}

/** Streams every account, each with an open grant, when each has 1 entry and when each has 10. */
export async function benchAccounts(
  engine: string,
  options: DataSourceOptions,
  accounts: number,
): Promise<void> {
  const write = (
    entries: number,
    call: (credits: CreditsService, id: number) => Promise<unknown>,
  ): Promise<void> =>
    withApp(options, ({ credits }) => writeEach(accounts, entries, (id) => call(credits, id)));

  await write(1, (credits, id) => credits.add(ownerOf(id), 100, { expiresAt: NEXT_YEAR }));
  const tenth = Math.ceil(accounts / 10);
  const [few, short] = [measure(options, tenth, 'team'), measure(options, accounts)];
  await write(9, (credits, id) => credits.deduct(ownerOf(id), 1));
  const long = measure(options, accounts);

  const row = (listed: number, entries: number, [ms, bytes]: [number, number]): string[] => [
    whole(listed),
    whole(entries),
    whole(ms),
    (ms / short[0]).toFixed(2),
    whole(bytes / 1e6),
  ];
  printTable(
    `${engine}: listing accounts`,
    ['Accounts listed', 'Entries in the ledger', 'ms', 'Ratio', 'Peak RSS, MB'],
    [row(tenth, accounts, few), row(accounts, accounts, short), row(accounts, 10 * accounts, long)],
  );
}
