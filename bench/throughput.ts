import assert from 'node:assert';
import type { BenchApp } from './app';
import { bareInsert, rawSqlTransaction, typeormTransaction } from './baselines';
import { cashflow, type Contender, OPENING_BALANCE, pgledger, WALLETS } from './contenders';
import { closedLoop, median, printTable, type Run, whole } from './measure';
import { storedBytes } from './storage';

interface Load {
  name: string;
  callers: number;
  sender: () => number;
}

export interface Pace {
  rounds: number;
  seconds: number;
}

const randomBelow = (limit: number): number => Math.floor(Math.random() * limit);

const LOADS: Load[] = [
  { name: '1 caller', callers: 1, sender: () => randomBelow(WALLETS) },
  { name: '64 callers, 1,000 wallets', callers: 64, sender: () => randomBelow(WALLETS) },
  { name: '64 callers, one hot wallet', callers: 64, sender: () => 0 },
];

/** Runs a contender, and checks its balances against a tally of its own after each run. */
class Entrant {
  transfers = 0;
  private readonly tally = Array<number>(WALLETS).fill(OPENING_BALANCE);

  constructor(readonly contender: Contender) {}

  async run({ callers, sender }: Load, seconds: number): Promise<Run> {
    const { contender, tally } = this;
    const run = await closedLoop(callers, seconds, () => {
      const from = sender();
      const to = (from + 1 + randomBelow(WALLETS - 1)) % WALLETS;
      tally[from] = (tally[from] ?? 0) - 1;
      tally[to] = (tally[to] ?? 0) + 1;
      this.transfers += 1;
      return contender.transfer(from, to);
    });
    if (contender.balances)
      assert.deepEqual(await contender.balances(), tally, `${contender.name} lost money.`);
    return run;
  }
}

async function compare(
  entrants: Entrant[],
  load: Load,
  { rounds, seconds }: Pace,
): Promise<string[][]> {
  const results = entrants.map((entrant) => ({ entrant, runs: [] as Run[] }));
  for (const entrant of entrants) await entrant.run(load, seconds / 2);
  for (let round = 0; round < rounds; round += 1) {
    // Whoever runs next pays for some of the last one's writes, so the order alternates.
    for (const { entrant, runs } of round % 2 ? results.toReversed() : results) {
      runs.push(await entrant.run(load, seconds));
    }
  }
  const ours = results[0]?.runs ?? [];
  return results.map(({ entrant, runs }) => {
    const ratios = runs.map((run, round) => (ours[round]?.perSecond ?? NaN) / run.perSecond);
    const range = `${Math.min(...ratios).toFixed(1)}–${Math.max(...ratios).toFixed(1)}`;
    return [
      load.name,
      entrant.contender.name,
      whole(median(runs.map((run) => run.perSecond))),
      median(runs.map((run) => run.p50Ms)).toFixed(2),
      median(runs.map((run) => run.p99Ms)).toFixed(2),
      runs === ours ? '' : `${median(ratios).toFixed(2)} (${range})`,
    ];
  });
}

export async function benchThroughput(engine: string, app: BenchApp, pace: Pace): Promise<void> {
  const { PGLEDGER_URL } = process.env;
  const ours = new Entrant(await cashflow(app));
  const others = [
    await bareInsert(app.dataSource),
    await typeormTransaction(app.dataSource),
    await rawSqlTransaction(app.dataSource),
  ];
  if (engine === 'postgres' && PGLEDGER_URL) others.push(await pgledger(PGLEDGER_URL));
  try {
    const entrants = [ours, ...others.map((contender) => new Entrant(contender))];
    const bytesBefore = await storedBytes(app.dataSource);
    const rows: string[][] = [];
    for (const load of LOADS) rows.push(...(await compare(entrants, load, pace)));
    const growth = (await storedBytes(app.dataSource)) - bytesBefore;

    printTable(
      `${engine}: transfers`,
      ['Load', 'Contender', 'Per second', 'p50 ms', 'p99 ms', 'Ours ÷ it (range)'],
      rows,
    );
    console.log(
      `\nBytes per transfer: ${whole(growth / ours.transfers)}, over ${whole(ours.transfers)} transfers.`,
    );
  } finally {
    for (const contender of others) await contender.close?.();
  }
}
