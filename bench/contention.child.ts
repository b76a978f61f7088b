// One of the processes that compete for a few wallets. It starts when its parent says so.
import { once } from 'node:events';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { LockTimeoutException, type Ref } from 'nestjs-cashflow';
import type { DataSourceOptions } from 'typeorm';
import { type BenchApp, bootApp } from './app';
import { CALLERS, type ContentionReport, HOT_WALLETS, LOCK_TIMEOUT_MS } from './contention';
import { timed } from './measure';

/** Two wallets or more, in a random order. */
function someWallets(): Ref[] {
  const left = [...HOT_WALLETS];
  const length = 2 + Math.floor(Math.random() * (left.length - 1));
  return Array.from({ length }).flatMap(() => left.splice(Math.random() * left.length, 1));
}

/** The first wallet pays 1 to each of the others. */
const pay = (
  ledger: Pick<BenchApp['ledger'], 'post'>,
  [payer, ...payees]: Ref[],
): Promise<unknown> =>
  ledger.post(({ credits }) => [
    credits.deduct(payer as Ref, payees.length),
    ...payees.map((payee) => credits.add(payee, 1)),
  ]);

async function main(seconds: number, options: DataSourceOptions): Promise<void> {
  const app = await bootApp(options, { lockTimeoutMs: LOCK_TIMEOUT_MS });
  const { ledger } = app;
  process.on('disconnect', () => process.exit());
  process.send?.('booted');
  await once(process, 'message');

  const report: ContentionReport = { posts: [], joined: [], timeouts: [], entries: 0, stallMs: 0 };
  const delay = monitorEventLoopDelay();
  delay.enable();
  const endMs = Date.now() + seconds * 1000;
  async function caller(isJoined: boolean): Promise<void> {
    while (Date.now() < endMs) {
      const wallets = someWallets().slice(0, isJoined && Math.random() < 0.5 ? 1 : undefined);
      const [first] = wallets as [Ref];
      const call = (): Promise<unknown> =>
        isJoined
          ? ledger.transaction((manager) =>
              wallets.length > 1
                ? pay(ledger.using(manager), wallets)
                : ledger
                    .using(manager)
                    .post(({ credits }) => [credits.deduct(first, 1), credits.add(first, 1)]),
            )
          : pay(ledger, wallets);
      try {
        (isJoined ? report.joined : report.posts).push(await timed(call));
        report.entries += Math.max(wallets.length, 2);
      } catch (error) {
        if (!(error instanceof LockTimeoutException)) throw error;
        report.timeouts.push(
          `${isJoined ? 'transactions' : 'posts'} (${(error.cause as Error | undefined)?.message ?? 'parked'})`,
        );
      }
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, (_, index) => caller(index % 2 === 0)));
  report.stallMs = delay.max / 1e6;
  await app.close();
  process.send?.(report, () => process.exit());
}

void main(
  Number(process.argv[2]),
  JSON.parse(process.env.BENCH_DATABASE ?? '') as DataSourceOptions,
);
