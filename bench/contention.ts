import assert from 'node:assert';
import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import { ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { withApp } from './app';
import { percentile, printTable, timed, whole } from './measure';

const PROCESSES = 3;
const OPENING_BALANCE = 1_000_000;
export const CALLERS = 64;
export const LOCK_TIMEOUT_MS = 2000;
export const HOT_WALLETS = [1, 2, 3, 4].map((id) => ref('hot', id));

export interface ContentionReport {
  /** The milliseconds of each post that committed by itself, and of each transaction. */
  posts: number[];
  joined: number[];
  /** What each call that timed out was, and what it waited for. */
  timeouts: string[];
  entries: number;
  /** The longest that the event loop stood still, which tells a starved CPU from an unfair wait. */
  stallMs: number;
}

const nextMessage = <Message>(child: ChildProcess): Promise<Message> =>
  new Promise((resolve, reject) => {
    child.once('message', resolve);
    child.once('close', (code) => reject(new Error(`A process ended with ${code}.`)));
  });

async function compete(
  database: DataSourceOptions,
  seconds: number,
): Promise<[ContentionReport[], number]> {
  const env = { ...process.env, BENCH_DATABASE: JSON.stringify(database) };
  const children = Array.from({ length: PROCESSES }, () =>
    fork(join(__dirname, 'contention.child.ts'), [String(seconds)], { env }),
  );
  try {
    await Promise.all(children.map(nextMessage));
    const reports = Promise.all(children.map(nextMessage<ContentionReport>));
    for (const child of children) child.send('start');
    const ms = await timed(() => reports);
    return [await reports, ms];
  } finally {
    for (const child of children) child.kill();
  }
}

/** Lets several processes compete for a few wallets, where no call may time out. */
export function benchContention(
  engine: string,
  database: DataSourceOptions,
  seconds: number,
): Promise<void> {
  return withApp(database, async ({ credits, ledger }) => {
    await Promise.all(HOT_WALLETS.map((owner) => credits.add(owner, OPENING_BALANCE)));
    const [reports, ms] = await compete(database, seconds);
    const sum = (values: number[]): number => values.reduce((a, b) => a + b, 0);

    const [posts, joined] = [reports.flatMap((it) => it.posts), reports.flatMap((it) => it.joined)];
    const rows = Object.entries({
      Posts: posts,
      Transactions: joined,
      All: posts.concat(joined),
    }).map(([name, times]) => [
      name,
      whole((times.length * 1000) / ms),
      ...[0.5, 0.99, 1].map((share) => whole(percentile(times, share))),
    ]);
    printTable(
      `${engine}: ${PROCESSES} processes of ${CALLERS} callers on ${HOT_WALLETS.length} wallets, for ${seconds} s`,
      ['Calls', 'Per second', 'p50, ms', 'p99, ms', 'Longest, ms'],
      rows,
    );
    const timeouts = reports.flatMap((it) => it.timeouts);
    const stallMs = Math.max(...reports.map((it) => it.stallMs));
    console.log(
      `\nLock timeouts: ${timeouts.length}. An event loop stood still for at most ${whole(stallMs)} ms.`,
    );
    for (const kind of new Set(timeouts))
      console.log(`- ${timeouts.filter((it) => it === kind).length} ${kind}`);
    if (timeouts.length > 0) process.exitCode = 1;

    const entries = HOT_WALLETS.length + sum(reports.map((it) => it.entries));
    assert.equal(await credits.queryAll().count(), entries);
    assert.equal(sum(await credits.balances(HOT_WALLETS)), HOT_WALLETS.length * OPENING_BALANCE);
    assert.deepEqual((await ledger.verify()).problems, []);
    console.log(`The ledger verifies, and has exactly the ${whole(entries)} acknowledged entries.`);
  });
}
