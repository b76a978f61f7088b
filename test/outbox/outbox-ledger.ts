import { Logger } from '@nestjs/common';
import { OutboxService } from 'nestjs-cashflow';
import { CashflowRuntime } from '../../lib/module/cashflow.runtime';
import type { Engine } from '../support/engines';
import { eventually } from '../support/eventually';
import { bootLedger, type LedgerSetup, type TestLedger } from '../support/ledger';
import { qualified } from '../support/suite-ledger';

export type OutboxLedger = Awaited<ReturnType<typeof bootOutbox>>;

/** With `delivers: false`, the instance leaves its events in the table. */
type OutboxSetup = LedgerSetup & { delivers?: boolean };

async function bootOutbox(engine: Engine, setup: OutboxSetup) {
  const cashflow = { events: { outbox: true }, ...setup.cashflow };
  const t = await bootLedger(engine, { ...setup, cashflow });
  if (setup.delivers === false) await t.app.get(CashflowRuntime).onModuleDestroy();
  const outbox = t.app.get(OutboxService);
  let closing: Promise<void> | undefined;
  return {
    ...t,
    outbox,
    close: () => (closing ??= t.close()),
    /** Waits until the outbox holds this many pending events and dead letters. */
    settled: (pending = 0, dead = 0) =>
      eventually(async () => {
        // Twice, since a count on Citus can miss an event as it moves out of its bundle.
        expect(await outbox.status()).toMatchObject({ pending, dead });
        expect(await outbox.status()).toMatchObject({ pending, dead });
      }),
  };
}

/** Gives each test a new database, on which it can boot any number of instances. */
export function useOutbox(engine: Engine) {
  const running: OutboxLedger[] = [];
  const suite = {
    database: undefined as unknown as TestLedger['database'],
    errors: undefined as unknown as jest.SpyInstance,
    boot: async (setup: OutboxSetup = {}) => {
      const t: OutboxLedger = await bootOutbox(engine, { database: suite.database, ...setup });
      running.push(t);
      return t;
    },
  };
  beforeEach(async () => {
    suite.database = await engine.createDatabase();
    suite.errors = jest.spyOn(Logger.prototype, 'error').mockImplementation();
  });
  afterEach(async () => {
    for (const t of running.splice(0)) await t.close();
    await suite.database.drop();
    jest.restoreAllMocks();
  });
  return suite;
}

export const outboxRows = (t: TestLedger) =>
  t.dataSource.query<Record<string, unknown>[]>(`SELECT * FROM ${qualified(t, 'cashflow_outbox')}`);

/** Stands in for the passing of time: every pending event is due, after this many attempts. */
export async function makeDue(t: TestLedger, attempts: number | 'attempts' = 'attempts') {
  const due = `SET due_at_ms = 0, attempts = ${attempts}`;
  await t.dataSource.query(`UPDATE ${qualified(t, 'cashflow_outbox_bundles')} ${due}`);
  await t.dataSource.query(
    `UPDATE ${qualified(t, 'cashflow_outbox')} ${due} WHERE dead_at_ms IS NULL`,
  );
}

/** Waits until no event is claimed and each has had this many attempts. */
export const failedAttempts = (t: TestLedger, attempts: number) =>
  eventually(async () => {
    const rows = (await outboxRows(t)).filter((row) => row.dead_at_ms === null);
    expect(new Set(rows.map((row) => `${Number(row.attempts)} ${row.claim === null}`))).toEqual(
      new Set([`${attempts} true`]),
    );
    return rows;
  });

/** Runs the pending events, whose listeners must keep failing, out of attempts. */
export async function exhaust(t: OutboxLedger) {
  await eventually(async () => {
    await makeDue(t, 14);
    // A count on Citus can miss an event, as in `settled`.
    await eventually(async () => {
      const { pending, dead } = await t.outbox.status();
      expect([pending, dead > 0]).toEqual([0, true]);
    }, 3000);
  });
}
