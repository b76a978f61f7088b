import type { DataSource } from 'typeorm';
import type { Engine } from '../../support/engines';
import type { Statement } from '../../support/recorder';

export interface Plan {
  /** How the ledger's tables are read: 'primary', another index's name without prefix, or 'scan'. */
  reads: string[];
  sorts: boolean;
  /** Rows that were read and thrown away or kept. SQLite does not tell. */
  rowsRead?: number;
  text: string;
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a plan is free-form JSON
type PlanNode = Record<string, any>;

const nodesOf = (tree: unknown): PlanNode[] =>
  typeof tree === 'object' && tree !== null ? [tree, ...Object.values(tree).flatMap(nodesOf)] : [];

const total = (counts: number[]) => counts.reduce((sum, count) => sum + count, 0);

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
        scans.map(
          (it) => it['Actual Loops'] * (it['Actual Rows'] + (it['Rows Removed by Filter'] ?? 0)),
        ),
      ),
      text: JSON.stringify(tree),
    };
  },

  async mariadb(dataSource: DataSource, { text }: Statement) {
    const rows: PlanNode[] = await dataSource.query(`ANALYZE ${text}`);
    return { ...fromTable(rows), rowsRead: total(scansOf(rows).map((it) => Number(it.r_rows))) };
  },

  /** Its table has only estimates, so the rows are counted by the session that runs the statement. */
  async mysql(dataSource: DataSource, { text }: Statement) {
    const runner = dataSource.createQueryRunner();
    async function readSoFar() {
      const counters: PlanNode[] = await runner.query(
        "SHOW SESSION STATUS WHERE variable_name REGEXP '^Handler_read_(first|last|key|next|prev)$'",
      );
      return total(counters.map((it) => Number(it.Value)));
    }
    try {
      const rows: PlanNode[] = await runner.query(`EXPLAIN FORMAT = TRADITIONAL ${text}`);
      const before = await readSoFar();
      await runner.query(text);
      return { ...fromTable(rows), rowsRead: (await readSoFar()) - before };
    } finally {
      await runner.release();
    }
  },

  async sqlite(dataSource: DataSource, { text, values }: Statement) {
    const rows: PlanNode[] = await dataSource.query(`EXPLAIN QUERY PLAN ${text}`, values);
    const steps = rows.map((it) => it.detail as string);
    return {
      reads: steps
        .filter((it) => /^(SCAN|SEARCH) [ade]\b/.test(it))
        .map((it) => shortName(/^SEARCH .* INDEX (\w+)/.exec(it)?.[1])),
      sorts: steps.some((it) => it.includes('ORDER BY')),
      text: steps.join('\n'),
    };
  },
};

export const explain = (engine: Engine, on: DataSource, statement: Statement): Promise<Plan> =>
  EXPLAINERS[engine.name === 'citus' ? 'postgres' : engine.name](on, statement);
