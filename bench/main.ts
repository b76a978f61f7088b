import { cpus, totalmem } from 'node:os';
import { parseArgs } from 'node:util';
import type { DataSourceOptions } from 'typeorm';
import { type Engine, engines } from '../test/support/engines';
import { type BenchApp, bootApp } from './app';
import { withBaselines } from './baselines';
import { benchLongHistory } from './long-history';
import { benchMemory } from './memory';
import { benchThroughput } from './throughput';

const { values: flags } = parseArgs({
  options: {
    engine: { type: 'string' },
    part: { type: 'string' },
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '1.5' },
    entries: { type: 'string', default: '1000000' },
  },
});

async function onNewDatabase(
  engine: Engine,
  adjust: (options: DataSourceOptions) => DataSourceOptions,
  work: (app: BenchApp, options: DataSourceOptions) => Promise<void>,
): Promise<void> {
  const database = await engine.createDatabase();
  try {
    const app = await bootApp(adjust(database.options));
    await work(app, database.options).finally(() => app.close());
  } finally {
    await database.drop();
  }
}

const withoutWal = (options: DataSourceOptions): DataSourceOptions =>
  ({ ...withBaselines(options), enableWAL: false }) as DataSourceOptions;

async function main(): Promise<void> {
  const chosen = engines.filter(({ name }) => name === (flags.engine ?? name) && name !== 'citus');
  const machine = `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  console.log(
    `Node ${process.version} on ${machine}. Engines: ${chosen.map(({ name }) => name).join(', ')}.`,
  );

  const pace = { rounds: Number(flags.rounds), seconds: Number(flags.seconds) };
  for (const engine of flags.part === 'scale' ? [] : chosen) {
    await onNewDatabase(engine, withBaselines, (app) => benchThroughput(engine.name, app, pace));
    if (engine.name !== 'sqlite') continue;
    await onNewDatabase(engine, withoutWal, (app) =>
      benchThroughput('sqlite without WAL', app, pace),
    );
  }
  for (const engine of flags.part === 'transfers' ? [] : chosen) {
    await onNewDatabase(
      engine,
      (options) => options,
      async ({ credits }, options) => {
        await benchLongHistory(engine.name, credits, Number(flags.entries));
        benchMemory(engine.name, options);
      },
    );
  }
}

void main();
