import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Engine } from './engines';
import { bootLedger, type LedgerSetup, type TestLedger } from './ledger';

/** Midnight UTC, `n` days into the calendar that the specs use. */
export const day = (n: number) => new Date(Date.UTC(2030, 0, 1 + n));

export const after = (date: Date, ms: number) => new Date(date.getTime() + ms);

/** One ledger for a `describe` block. Each test starts on day 0 with no events heard. */
export function useLedger(engine: Engine, setup?: LedgerSetup) {
  const t = {} as TestLedger;
  beforeAll(async () => void Object.assign(t, await bootLedger(engine, setup)));
  beforeEach(() => {
    t.clock.set(day(0));
    t.events.length = 0;
  });
  afterAll(() => t.close?.());
  return t;
}

/** The same, and the books must verify after each test. */
export function useVerifiedLedger(engine: Engine, setup?: LedgerSetup) {
  const t = useLedger(engine, setup);
  afterEach(async () => expect((await t.ledger.verify()).problems).toEqual([]));
  return t;
}

/** A ledger for the length of `work`. */
export async function withLedger<T>(
  engine: Engine,
  setup: LedgerSetup,
  work: (t: TestLedger) => T | Promise<T>,
) {
  const t = await bootLedger(engine, setup);
  try {
    return await work(t);
  } finally {
    await t.close();
  }
}

/** The class names of the events since the last call, once stragglers have had their turn. */
export async function heard(t: TestLedger) {
  await nextTurn();
  return t.events.splice(0).map((event) => event.constructor.name);
}

/** A table's name as raw SQL needs it. */
export function qualified({ database }: Pick<TestLedger, 'database'>, table: string) {
  const { schema } = database.options as { schema?: string };
  return schema ? `${schema}.${table}` : table;
}

export async function countRows(t: TestLedger, table = 'cashflow_entries') {
  const [row] = await t.dataSource.query(`SELECT COUNT(*) AS n FROM ${qualified(t, table)}`);
  return Number(row.n);
}

/** An owner's credit history, oldest first, as lines such as `deduct 30 → 70`. */
export async function statement(
  credits: TestLedger['credits'],
  owner: Parameters<TestLedger['credits']['history']>[0],
) {
  const entries = await credits.history(owner, { limit: 1000, order: 'asc' });
  return entries.map(({ kind, amount, runningBalance }) => `${kind} ${amount} → ${runningBalance}`);
}
