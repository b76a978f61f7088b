import { DataSource, type DataSourceOptions } from 'typeorm';
import { engines } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf } from '../support/outcomes';
import { useLedger } from '../support/suite-ledger';

const BUSY_TIMEOUT_MS = 20_000;
const owner = newOwner();
const sqlite = engines.find(({ name }) => name === 'sqlite');

const CALLS: [string, (t: TestLedger) => Promise<unknown>][] = [
  ['a write', (t) => t.credits.add(owner, 1)],
  ['a joined write', (t) => t.dataSource.transaction((it) => t.credits.using(it).add(owner, 1))],
  ["the ledger's transaction", (t) => t.ledger.transaction(() => Promise.resolve())],
  ['a read', (t) => t.credits.balance(owner)],
  ['a joined read', (t) => t.dataSource.transaction((it) => t.credits.using(it).history(owner))],
];

(sqlite ? describe : describe.skip)("another connection's lock on SQLite", () => {
  // With a write-ahead log, reads never wait.
  describe.each([
    ['with a write-ahead log', true, CALLS.slice(0, 3)],
    ['with a rollback journal', false, CALLS],
  ])('%s', (_, enableWAL, calls) => {
    const t = useLedger(sqlite!, { typeorm: { enableWAL }, cashflow: { lockTimeoutMs: 300 } });

    it.each(calls)('ends %s after lockTimeoutMs, and keeps busy_timeout', async (_, call) => {
      await t.dataSource.query(`PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS}`);
      const options = { ...t.database.options, enableWAL } as DataSourceOptions;
      const other = await new DataSource(options).initialize();
      try {
        await other.query('BEGIN EXCLUSIVE');
        const startedAtMs = performance.now();
        expect(await outcomeOf(call(t))).toBe('LockTimeoutException');
        const waitedMs = performance.now() - startedAtMs;
        expect(waitedMs).toBeGreaterThan(250);
        expect(waitedMs).toBeLessThan(BUSY_TIMEOUT_MS / 4);
      } finally {
        await other.destroy();
      }
      const busyTimeout = () => t.dataSource.query('PRAGMA busy_timeout');
      expect(await busyTimeout()).toEqual([{ timeout: BUSY_TIMEOUT_MS }]);
      await call(t);
      expect(await busyTimeout()).toEqual([{ timeout: BUSY_TIMEOUT_MS }]);
    });
  });
});
