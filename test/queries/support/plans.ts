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

  async mysql(dataSource: DataSource, { text }: Statement) {
    const rows: PlanNode[] = await dataSource.query(`ANALYZE ${text}`);
    // A row that is read by its whole primary key while planning has no step of its own.
    const scans = rows.filter((it) => ['a', 'd', 'e'].includes(it.table));
    return {
      reads: scans.map((it) =>
        ['ALL', 'index'].includes(it.type) ? 'scan' : shortName(String(it.key).split(',')[0]),
      ),
      sorts: rows.some((it) => /filesort/.test(it.Extra)),
      rowsRead: total(scans.map((it) => Number(it.r_rows))),
      text: JSON.stringify(rows),
    };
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
  EXPLAINERS[engine.dialect](on, statement);
