// Each job has a process of its own, so that the peak is the job's.
import assert from 'node:assert';
import { readFileSync } from 'node:fs';
import { ref } from 'nestjs-cashflow';
import { fromCsv } from 'nestjs-cashflow/import';
import type { DataSourceOptions } from 'typeorm';
import { type BenchApp, bootApp } from './app';
import { WALLETS } from './contenders';
import { LONG_OWNER } from './long-history';
import { timed } from './measure';

const CALLS = 100_000;

export interface MemoryReport {
  count: number;
  ms: number;
  peakBytes: number;
}

async function burst({ credits }: BenchApp): Promise<number> {
  const owners = Array.from({ length: WALLETS }, (_, id) => ref('burst', id));
  await Promise.all(
    Array.from({ length: CALLS }, (_, call) => credits.add(ref('burst', call % WALLETS), 1)),
  );
  assert.deepEqual(new Set(await credits.balances(owners)), new Set([CALLS / WALLETS]));
  return CALLS;
}

async function stream({ credits }: BenchApp): Promise<number> {
  let count = 0;
  for await (const credit of credits.query(LONG_OWNER).stream()) count += credit.amount;
  assert.equal(count, await credits.query(LONG_OWNER).count());
  return count;
}

/** A renewal is an expiry and an add. */
const renew = async ({ ledger }: BenchApp): Promise<number> => (await ledger.settleDue()) / 2;

async function importCsv({ ledger }: BenchApp): Promise<number> {
  const { imported, problems } = await ledger.import(fromCsv(process.argv[3] ?? ''));
  assert.deepEqual(problems, []);
  return imported;
}

async function listAccounts({ credits }: BenchApp): Promise<number> {
  const list = credits.accounts({ ownerType: process.argv[3] || undefined });
  let count = 0;
  for await (const { balance } of list.stream()) count += Math.sign(balance);
  return count;
}

const JOBS: Record<string, (app: BenchApp) => Promise<number>> = {
  burst,
  stream,
  renew,
  importCsv,
  listAccounts,
};

/** On Linux, `maxRSS` starts from the parent's size, which would hide a smaller job. */
function peakKilobytes(): number {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS;
  return Number(/^VmHWM:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1]);
}

async function main(job: string, options: DataSourceOptions): Promise<void> {
  const app = await bootApp(options);
  let count = 0;
  const ms = await timed(async () => (count = await (JOBS[job] ?? assert.fail())(app)));
  const report: MemoryReport = { count, ms, peakBytes: peakKilobytes() * 1024 };
  console.log(JSON.stringify(report));
  await app.close();
}

void main(process.argv[2] ?? '', JSON.parse(process.env.BENCH_DATABASE ?? '') as DataSourceOptions);
