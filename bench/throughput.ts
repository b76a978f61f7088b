import assert from 'node:assert';
import type { DataSourceOptions } from 'typeorm';
import { bareInsert, rawSqlTransaction, typeormTransaction, withBaselines } from './baselines';
import { type Contender, OPENING_BALANCE, pgledger, WALLETS } from './contenders';
import { closedLoop, median, printTable, type Run, whole } from './measure';
import { cashflow, POST, type SetUp } from './set-ups';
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
  /** The most events that were undelivered at the end of a run. */
  mostBehind = 0;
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
    this.mostBehind = Math.max(this.mostBehind, (await contender.catchUp?.()) ?? 0);
    if (contender.balances)
      assert.deepEqual(await contender.balances(), tally, `${contender.name} lost money.`);
    return run;
  }
}

/** The runs of each entrant, by round. */
async function race(entrants: Entrant[], load: Load, pace: Pace): Promise<Map<Entrant, Run[]>> {
  const results = new Map(entrants.map((entrant) => [entrant, [] as Run[]]));
  for (const entrant of entrants) await entrant.run(load, pace.seconds / 2);
  for (let round = 0; round < pace.rounds; round += 1) {
    // Whoever runs next pays for some of the last one's writes, so the order alternates.
    for (const [entrant, runs] of round % 2 ? [...results].reverse() : results) {
      runs.push(await entrant.run(load, pace.seconds));
    }
  }
  return results;
}

function ratioOf(ours: Run[], theirs: Run[]): string {
  const ratios = ours.map((run, round) => run.perSecond / (theirs[round]?.perSecond ?? NaN));
  const range = `${Math.min(...ratios).toFixed(1)}–${Math.max(...ratios).toFixed(1)}`;
  return `${median(ratios).toFixed(2)} (${range})`;
}

async function compare(
  title: string,
  ours: Entrant[],
  peers: Entrant[],
  pace: Pace,
): Promise<void> {
  const rows: string[][] = [];
  for (const load of LOADS) {
    const results = await race([...ours, ...peers], load, pace);
    for (const [entrant, runs] of results) {
      const isOurs = ours.includes(entrant);
      rows.push([
        load.name,
        entrant.contender.name,
        whole(median(runs.map((run) => run.perSecond))),
        median(runs.map((run) => run.p50Ms)).toFixed(2),
        median(runs.map((run) => run.p99Ms)).toFixed(2),
        ...peers.map((peer) => (isOurs ? ratioOf(runs, results.get(peer) ?? []) : '')),
      ]);
    }
  }
  const ratios = peers.map(({ contender }) => `÷ ${contender.name}`);
  printTable(title, ['Load', 'Set-up or peer', 'Per second', 'p50 ms', 'p99 ms', ...ratios], rows);
}

/** Each set-up gets a database of its own, and the baselines share the first. */
export async function benchThroughput(
  engine: string,
  newDatabase: () => Promise<DataSourceOptions>,
  setUps: readonly SetUp[],
  pace: Pace,
): Promise<void> {
  const first = await cashflow(setUps[0] ?? assert.fail(), withBaselines(await newDatabase()));
  const { dataSource } = first.app;
  const firstEntrant = new Entrant(first);
  const [ours, peers]: [Entrant[], Entrant[]] = [[firstEntrant], []];
  try {
    for (const setUp of setUps.slice(1)) {
      ours.push(new Entrant(await cashflow(setUp, await newDatabase())));
    }
    for (const baseline of [bareInsert, typeormTransaction, rawSqlTransaction]) {
      peers.push(new Entrant(await baseline(dataSource)));
    }
    const { PGLEDGER_URL } = process.env;
    if (engine === 'postgres' && PGLEDGER_URL) {
      peers.push(new Entrant(await pgledger(PGLEDGER_URL, false)));
      peers.push(new Entrant(await pgledger(PGLEDGER_URL, true)));
    }

    const bytesBefore = await storedBytes(dataSource);
    await compare(`${engine}: transfers`, ours, peers, pace);
    const growth = (await storedBytes(dataSource)) - bytesBefore;
    console.log(`\nBytes per transfer: ${whole(growth / firstEntrant.transfers)}.`);
    const behind = ours.map((it) => `${it.contender.name} ${whole(it.mostBehind)}`);
    console.log(`Most events undelivered at the end of a round: ${behind.join(', ')}.`);
  } finally {
    for (const { contender } of [...ours, ...peers]) await contender.close?.();
  }
}

/** Races a post of a deduct and an add against a transfer, each on a database of its own. */
export async function benchPosts(
  engine: string,
  newDatabase: () => Promise<DataSourceOptions>,
  setUp: SetUp,
  pace: Pace,
): Promise<void> {
  const posts = await cashflow({ ...setUp, name: 'post' }, await newDatabase(), POST);
  const transfers = await cashflow({ ...setUp, name: 'transfer' }, await newDatabase());
  try {
    await compare(
      `${engine}: posts, ${setUp.name}`,
      [new Entrant(posts)],
      [new Entrant(transfers)],
      pace,
    );
  } finally {
    for (const contender of [posts, transfers]) await contender.close?.();
  }
}
