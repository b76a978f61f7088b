// Writes the dumps of the current format anew, for each engine that is configured:
//   npm run with-servers -- npm run dumps:update
// It refuses a format that has been released.
import { setTimeout as sleep } from 'node:timers/promises';
import { OnEvent } from '@nestjs/event-emitter';
import { CreditsAdded } from 'nestjs-cashflow';
import type { Logger } from 'typeorm';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import { OWN_TABLES } from '../../lib/store/sql/tables';
import { type Engine, engines, type TestDatabase } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { countRows, qualified, withLedger } from '../support/suite-ledger';
import { schemaOf, writeDump } from './dump';
import { tellProductStory, writeFailing, writeProductUndelivered } from './product-story';
import { cashflow, january, tellStory, writeUndelivered } from './story';
import * as third from './third-story';

/** PostgreSQL's functions are no part of the format: a boot makes the ones that it needs. Nor is a story's Laravel table. */
const SCHEMA_STATEMENT = /^(CREATE (TABLE|(UNIQUE )?INDEX|VIEW)|ALTER TABLE|COMMENT ON INDEX) /;

const GENERATED_COLUMN = /^no_\w+_rank$/;

function schemaRecorder(statements: string[]): Logger {
  const ignore = () => undefined;
  return {
    logQuery(query) {
      const line = query.replace(/\s+/g, ' ').trim();
      if (SCHEMA_STATEMENT.test(line) && !line.includes('creditable_type')) statements.push(line);
    },
    logQueryError: ignore,
    logQuerySlow: ignore,
    logSchemaBuild: ignore,
    logMigration: ignore,
    log: ignore,
  };
}

function literal(value: unknown, { dialect }: Engine): string {
  if (value === null) return 'NULL';
  if (typeof value === 'number') return String(value);
  if (Buffer.isBuffer(value)) {
    const hex = value.toString('hex');
    return dialect === 'postgres' ? `decode('${hex}', 'hex')` : `X'${hex}'`;
  }
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  if (/[\r\n]/.test(text)) throw new Error('A statement must fit on one line.');
  return `'${text.replace(dialect === 'mysql' ? /['\\]/g : /'/g, '$&$&')}'`;
}

async function insertsOf(t: TestLedger, engine: Engine, table: string) {
  const rows: object[] = await t.dataSource.query(`SELECT * FROM ${qualified(t, table)}`);
  return rows.map((row) => {
    const cells = Object.entries(row).filter(([name]) => !GENERATED_COLUMN.test(name));
    const values = cells.map(([, value]) => literal(value, engine));
    return `INSERT INTO ${table} (${cells.map(([name]) => name).join(', ')}) VALUES (${values.join(', ')})`;
  });
}

interface Story {
  tell(t: TestLedger): Promise<void>;
  /** The part that needs an application of its own. */
  tellApart?(engine: Engine, database: TestDatabase): Promise<void>;
  writeFailing?(t: TestLedger): Promise<void>;
  writeUndelivered(t: TestLedger): Promise<void>;
}

const BASIC_STORY: Story = { tell: tellStory, writeUndelivered };

/** What came with each format. */
const PRODUCT_STORIES: Record<number, Story> = {
  2: { tell: tellProductStory, writeFailing, writeUndelivered: writeProductUndelivered },
  3: {
    tell: third.tellStory,
    tellApart: third.tellApart,
    writeUndelivered: third.writeUndelivered,
  },
};

class FailingListener {
  @OnEvent(CreditsAdded.event, { suppressErrors: false })
  added() {
    throw new Error('Not now');
  }
}

/** The outbox goes by the machine's time, and the events must be due on any. */
async function leaveEvents(t: TestLedger, story: Story) {
  const now = Date.now.bind(Date);
  Date.now = () => january(4).getTime();
  try {
    await story.writeFailing?.(t);
    while (story.writeFailing && (await countRows(t, 'cashflow_outbox')) === 0) await sleep(20);
    // Stops deliveries.
    await t.app.get(CashflowRuntime).onModuleDestroy();
    await story.writeUndelivered(t);
  } finally {
    Date.now = now;
  }
}

async function statementsOf(engine: Engine, database: TestDatabase, story: Story) {
  const statements: string[] = [];
  const typeorm = { logger: schemaRecorder(statements) };
  await withLedger(engine, { database, cashflow, typeorm }, (t) => story.tell(t));
  await story.tellApart?.(engine, database);

  const withOutbox = { ...cashflow, events: { outbox: true } };
  const setup = { database, cashflow: withOutbox, providers: [FailingListener] };
  await withLedger(engine, setup, async (t) => {
    await leaveEvents(t, story);
    for (const suffix of OWN_TABLES) {
      statements.push(...(await insertsOf(t, engine, `cashflow_${suffix}`)));
    }
  });
  return statements.map((it) => it.replaceAll(`"${schemaOf(database)}".`, ''));
}

async function main() {
  for (const engine of engines.filter(({ name }) => name !== 'citus')) {
    const format = await withLedger(engine, {}, (t) => countRows(t, 'cashflow_schema'));
    const product = PRODUCT_STORIES[format];
    if (!product) throw new Error(`Format ${format} needs a story of what came with it.`);

    for (const [dump, story] of [
      [format, BASIC_STORY],
      [`${format}-product`, product],
    ] as const) {
      const database = await engine.createDatabase();
      const statements = await statementsOf(engine, database, story).finally(() => database.drop());
      console.log(`Wrote ${writeDump(dump, engine, statements)}`);
    }
  }
}

main().catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});
