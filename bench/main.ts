import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import type { DataSourceOptions } from 'typeorm';
import { type Engine, engines, type TestDatabase } from '../test/support/engines';
import { benchAccounts } from './accounts';
import { withApp } from './app';
import { benchCharges } from './charges';
import { benchCloses } from './closes';
import { benchContention } from './contention';
import { benchCrowded } from './crowded';
import { benchImport } from './import';
import { benchLimits } from './limits';
import { benchLongHistory } from './long-history';
import { benchReports } from './reports';
import { benchSellers } from './sellers';
import { benchMemory } from './memory';
import { benchPages } from './pages';
import { benchAllowance, benchRenewals } from './plans';
import { SET_UPS } from './set-ups';
import { benchTelemetry } from './telemetry';
import { benchPosts, benchThroughput } from './throughput';

const { values: flags } = parseArgs({
  options: {
    engine: { type: 'string' },
    part: { type: 'string' },
    'set-up': { type: 'string' },
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '1.5' },
    duration: { type: 'string', default: '60' },
    wallets: { type: 'string', default: '100000' },
    entries: { type: 'string', default: '1000000' },
  },
});

const pace = { rounds: Number(flags.rounds), seconds: Number(flags.seconds) };
const setUps = SET_UPS.filter(({ name }) => name === (flags['set-up'] ?? name));

type NewDatabase = () => Promise<DataSourceOptions>;

const PARTS: Record<string, (engine: string, newDatabase: NewDatabase) => Promise<void>> = {
  async transfers(engine, newDatabase) {
    await benchThroughput(engine, newDatabase, setUps, pace);
    if (engine !== 'sqlite') return;
    const withoutWal: NewDatabase = async () =>
      ({ ...(await newDatabase()), enableWAL: false }) as DataSourceOptions;
    await benchThroughput('sqlite without WAL', withoutWal, setUps.slice(0, 1), pace);
  },

  async contention(engine, newDatabase) {
    if (engine !== 'sqlite')
      await benchContention(engine, await newDatabase(), Number(flags.duration));
  },

  async crowded(engine, newDatabase) {
    const options = await newDatabase();
    await withApp(options, (app) => withApp(options, (other) => benchCrowded(engine, app, other)));
  },

  async plans(engine, newDatabase) {
    await benchAllowance(engine, await newDatabase());
    await benchRenewals(engine, await newDatabase(), Number(flags.wallets));
  },

  async limits(engine, newDatabase) {
    await benchLimits(engine, await newDatabase());
  },

  async charges(engine, newDatabase) {
    await benchCharges(engine, await newDatabase());
  },

  async closes(engine, newDatabase) {
    await benchCloses(engine, newDatabase, Number(flags.entries) / 400);
  },

  async accounts(engine, newDatabase) {
    await benchAccounts(engine, await newDatabase(), Number(flags.wallets));
  },

  async posts(engine, newDatabase) {
    for (const setUp of setUps) await benchPosts(engine, newDatabase, setUp, pace);
  },

  async sellers(engine, newDatabase) {
    await benchSellers(engine, await newDatabase());
  },

  async reports(engine, newDatabase) {
    await benchReports(engine, newDatabase, 2 * Number(flags.entries));
  },

  async pages(engine) {
    await benchPages(engine, Number(flags.entries) / 5);
  },

  async import(engine, newDatabase) {
    await benchImport(engine, newDatabase, Number(flags.entries));
  },

  async telemetry(engine, newDatabase) {
    benchTelemetry(engine, await newDatabase(), pace.rounds * pace.seconds);
  },

  async scale(engine, newDatabase) {
    const options = await newDatabase();
    await withApp(options, async ({ credits }) => {
      await benchLongHistory(engine, credits, Number(flags.entries));
      benchMemory(engine, options);
    });
  },
};

async function runOn(engine: Engine, part: (typeof PARTS)[string]): Promise<void> {
  const made: TestDatabase[] = [];
  try {
    await part(engine.name, async () => {
      const database = await engine.createDatabase();
      made.push(database);
      return database.options;
    });
  } finally {
    for (const database of made) await database.drop();
  }
}

async function main(): Promise<void> {
  const chosen = engines.filter(({ name }) => name === (flags.engine ?? name) && name !== 'citus');
  const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(
    `Node ${process.version} on ${machine}. Engines: ${chosen.map(({ name }) => name).join(', ')}.`,
  );

  for (const [name, part] of Object.entries(PARTS)) {
    if (name === (flags.part ?? name)) for (const engine of chosen) await runOn(engine, part);
  }
}

void main();
