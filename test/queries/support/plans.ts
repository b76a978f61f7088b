import type { DataSource } from 'typeorm';
import type { Engine } from '../../support/engines';
import type { Recorder, Statement } from '../../support/recorder';

export interface Plan {
  /** How the ledger's tables are read: 'primary', another index's name without prefix, or 'scan'. */
  reads: string[];
  sorts: boolean;
  /** Rows that were read, whether they were kept or thrown away. */
  rowsRead: number;
  text: string;
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a plan is free-form JSON
type PlanNode = Record<string, any>;

interface SqliteDriver {
  databaseConnection: { function(name: string, options: object, body: () => number): void };
}

const nodesOf = (tree: unknown): PlanNode[] =>
  typeof tree === 'object' && tree !== null ? [tree, ...Object.values(tree).flatMap(nodesOf)] : [];

const total = (counts: number[]) => counts.reduce((sum, count) => sum + count, 0);

const ROWS = ['Actual Rows', 'Rows Removed by Filter', 'Rows Removed by Index Recheck'];

const shortName = (index?: string) =>
  /_pkey$|^PRIMARY$|^sqlite_autoindex/.test(index ?? '')
    ? 'primary'
    : (index?.replace(/^cashflow_(entries_)?|_[0-9a-f]{14}$/g, '') ?? 'scan');

/** A row that is read by its whole primary key while planning has no step of its own. */
const scansOf = (rows: PlanNode[]) => rows.filter((it) => ['a', 'd', 'e'].includes(it.table));

/** Reads the table in which MariaDB and MySQL show a plan. */
const fromTable = (rows: PlanNode[]) => ({
  reads: scansOf(rows).map((it) =>
    ['ALL', 'index'].includes(it.type) ? 'scan' : shortName(String(it.key).split(',')[0]),
  ),
  sorts: rows.some((it) => /filesort/.test(it.Extra)),
  text: JSON.stringify(rows),
});

const EXPLAINERS = {
  async postgres(dataSource: DataSource, { text, values }: Statement) {
    const tree: unknown = await dataSource.query(`EXPLAIN (ANALYZE, FORMAT JSON) ${text}`, values);
    const nodes = nodesOf(tree);
    const scans = nodes.filter((it) => it['Relation Name']);
    const indexOf = (scan: PlanNode) =>
      nodesOf(scan).find((it) => it['Index Name'])?.['Index Name'] as string;
    return {
      reads: scans.map((it) => shortName(indexOf(it))),
      sorts: nodes.some((it) => it['Sort Key']),
      rowsRead: total(
        scans.map((it) => it['Actual Loops'] * total(ROWS.map((key) => Number(it[key] ?? 0)))),
      ),
      text: JSON.stringify(tree),
    };
  },

  /** The session counts the rows, but would miss those that a pushed condition drops in an index. */
  async mysql(dataSource: DataSource, { text }: Statement) {
    const runner = dataSource.createQueryRunner();
    async function readSoFar() {
      const counters: PlanNode[] = await runner.query("SHOW SESSION STATUS LIKE 'Handler_read%'");
      return total(counters.map((it) => Number(it.Value)));
    }
    try {
      const rows: PlanNode[] = await runner.query(`EXPLAIN FORMAT = TRADITIONAL ${text}`);
      await runner.query("SET optimizer_switch = 'index_condition_pushdown=off'");
      const [idle, before] = [await readSoFar(), await readSoFar()];
      await runner.query(text);
      return { ...fromTable(rows), rowsRead: (await readSoFar()) - before - (before - idle) };
    } finally {
      await runner.query('SET optimizer_switch = DEFAULT');
      await runner.release();
    }
  },

  /** SQLite has no counter, so each table gets a first condition that counts its calls. */
  async sqlite(dataSource: DataSource, { text, values }: Statement) {
    const rows: PlanNode[] = await dataSource.query(`EXPLAIN QUERY PLAN ${text}`, values);
    const steps = rows.map((it) => it.detail as string);
    let rowsRead = 0;
    const { databaseConnection } = dataSource.driver as unknown as SqliteDriver;
    databaseConnection.function('counted', { varargs: true }, () => ++rowsRead);
    const counting = 'FROM (SELECT * FROM $1 WHERE counted(rowid))';
    await dataSource.query(text.replace(/FROM ("cashflow_\w+")/g, counting), values);
    return {
      reads: steps
        .filter((it) => /^(SCAN|SEARCH) [ade]\b/.test(it))
        .map((it) => shortName(/^SEARCH .* INDEX (\w+)/.exec(it)?.[1])),
      sorts: steps.some((it) => it.includes('ORDER BY')),
      rowsRead,
      text: steps.join('\n'),
    };
  },
};

/** Citus explains a worker's part without the values of its parameters, which is not the plan that it runs. */
export const showsPlans = ({ name }: Engine) => name !== 'citus';

export const explain = (engine: Engine, on: DataSource, statement: Statement): Promise<Plan> =>
  EXPLAINERS[engine.dialect](on, statement);

/** The plans of a call's reads. Each is run again, so the call must leave the rows where they are. */
export async function plansOf(engine: Engine, on: DataSource, call: () => Promise<unknown>) {
  const plans: (Plan & { statement: string })[] = [];
  for (const statement of await (on.logger as Recorder).during(call)) {
    if (!/^\W*SELECT\b[^]*\bFROM \S*cashflow_(entries|accounts)/.test(statement.text)) continue;
    plans.push({ ...(await explain(engine, on, statement)), statement: statement.text });
  }
  return plans;
}
