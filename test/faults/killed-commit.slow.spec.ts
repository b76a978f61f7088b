import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { EntityManager } from 'typeorm';
import { mysqlDriver, toLiteral } from '../../lib/store/engines/mysql/mysql-driver';
import { raw } from '../../lib/store/sql/sql';
import { describeOwnMariadb, describeOwnMysql, describeServers } from '../support/describe-servers';
import { type Engine, mariadb, mysql } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner, type TestLedger } from '../support/ledger';
import { rolledBack } from '../support/outcomes';
import { type ServerProcess, startMariadb, startMysql } from '../support/own-servers';
import { findProgram, hasProgram } from '../support/programs';
import { heard, statement, useLedger, withLedger } from '../support/suite-ledger';

/** A way to hold a write at one point, and the state that the server then shows for it. */
interface Stall {
  when: string;
  stall: string[];
  state: string;
  resume: string;
}

async function killing<T>(t: TestLedger, { stall, state, resume }: Stall, call: () => Promise<T>) {
  const gate = t.dataSource.createQueryRunner();
  for (const sql of stall) await gate.query(sql);
  const result = call();
  result.catch(() => undefined);
  try {
    const id = await eventually(async () => {
      const [stalled] = await gate.query(
        'SELECT id AS id FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE ?',
        [state],
      );
      return Number(stalled.id);
    });
    await gate.query(`KILL QUERY ${id}`);
  } finally {
    await gate.query(resume);
    await gate.release();
  }
  return result;
}

async function funded(t: TestLedger) {
  const owner = newOwner();
  await t.credits.add(owner, 100);
  await heard(t);
  return owner;
}

async function expectStoredOnce(t: TestLedger, stall: Stall) {
  const owner = await funded(t);
  const credit = await killing(t, stall, () => t.credits.deduct(owner, 30));
  expect(await statement(t.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
  expect(await t.credits.history(owner, { limit: 1 })).toEqual([credit]);
  expect(await heard(t)).toEqual(['CreditsDeducted']);
  expect(await t.ledger.verify()).toMatchObject({ ok: true });
}

function aroundTheCommit(
  start: () => Promise<ServerProcess>,
  engineAt: (url: string) => Engine,
  stalls: Stall[],
) {
  let server: ServerProcess;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server.remove());

  it.each(stalls)('$when is stored once', (stall) =>
    withLedger(engineAt(server.url), {}, (t) => expectStoredOnce(t, stall)),
  );
}

/** The server commits, and then waits for a replica, of which there is none. */
const afterTheCommit = (variable: string): Stall => ({
  when: 'just after its commit',
  stall: [`SET GLOBAL ${variable} = ON`],
  state: 'Waiting for semi-sync ACK%',
  resume: `SET GLOBAL ${variable} = OFF`,
});

describeOwnMariadb('a write whose query MariaDB kills', () => {
  const start = () => startMariadb(['--log-bin=log', '--rpl-semi-sync-master-timeout=60000']);
  aroundTheCommit(start, mariadb, [
    {
      when: 'just before its commit',
      stall: ['BACKUP STAGE START', 'BACKUP STAGE BLOCK_COMMIT'],
      state: 'Waiting for backup lock',
      resume: 'BACKUP STAGE END',
    },
    afterTheCommit('rpl_semi_sync_master_enabled'),
  ]);
});

const mysqldVersion = () =>
  hasProgram('mysqld') ? String(execFileSync(findProgram('mysqld'), ['--version'])) : '';

/** The build of 8.0.19 on conda-forge looks for its plugins in the wrong place. */
function pluginFolder() {
  const folder = join(findProgram('mysqld'), '../../lib/plugin');
  return existsSync(folder) ? [`--plugin-dir=${folder}`] : [];
}

describeOwnMysql('a write whose query MySQL kills', () => {
  // The plugin has had another name since 8.0.26.
  const role = /Ver 8\.0\.(1\d|2[0-5])\b/.test(mysqldVersion()) ? 'master' : 'source';
  const start = () =>
    startMysql([
      ...pluginFolder(),
      `--plugin-load-add=semisync_${role}.so`,
      `--rpl-semi-sync-${role}-timeout=60000`,
    ]);
  aroundTheCommit(start, mysql, [afterTheCommit(`rpl_semi_sync_${role}_enabled`)]);
});

/** The head has been written by then, and the entry has not. */
const HALFWAY: Stall = {
  when: 'halfway',
  stall: ['LOCK TABLES cashflow_entries READ'],
  state: 'Waiting for table metadata lock',
  resume: 'UNLOCK TABLES',
};

/**
 * A kill that lands in the COMMIT is used up by it. One that lands just after it fails a write that
 * is stored. That moment is too short to hit, so the program gets a read there, which can be stalled.
 */
describeServers(
  'a write whose query is killed between its commit and its answer',
  (engine) => {
    afterEach(() => jest.restoreAllMocks());

    it('is stored once', () => {
      const execute = mysqlDriver.execute.bind(mysqlDriver);
      jest.spyOn(mysqlDriver, 'execute').mockImplementation((connection, sql, beforeSending) => {
        const text = sql
          .render(toLiteral)
          .replace('END; COMMIT', '$&; SELECT COUNT(*) INTO @stalled FROM cashflow_schema');
        return execute(connection, raw(text), beforeSending);
      });
      const stall = { ...HALFWAY, stall: ['LOCK TABLES cashflow_schema WRITE'] };
      return withLedger(engine, {}, (t) => expectStoredOnce(t, stall));
    });
  },
  ['mariadb', 'mysql'],
);

describeServers(
  'a write whose query is killed halfway',
  (engine) => {
    const t = useLedger(engine);
    const lockWaitOf = (manager: EntityManager) =>
      manager.query('SELECT @@SESSION.innodb_lock_wait_timeout AS seconds');

    it('is stored once, and leaves no lock behind', async () => {
      await expectStoredOnce(t, HALFWAY);
      const open = await t.dataSource.query(`
        SELECT 1 FROM information_schema.innodb_trx x
        JOIN information_schema.processlist p ON p.id = x.trx_mysql_thread_id
        WHERE p.db = DATABASE() AND x.trx_rows_modified > 0`);
      expect(open).toEqual([]);
    });

    it("is stored once in the caller's transaction, whose work and settings stay", async () => {
      const owner = await funded(t);
      await t.dataSource.query('CREATE TABLE orders (id INT PRIMARY KEY)');
      await t.dataSource.transaction(async (manager) => {
        const lockWait = await lockWaitOf(manager);
        await manager.query('INSERT INTO orders VALUES (1)');
        await killing(t, HALFWAY, () => t.credits.using(manager).deduct(owner, 30));
        expect(await lockWaitOf(manager)).toEqual(lockWait);
      });
      expect(await t.dataSource.query('SELECT id FROM orders')).toEqual([{ id: 1 }]);
      expect(await statement(t.credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
      expect(await heard(t)).toEqual(['CreditsDeducted']);
      expect(await t.ledger.verify()).toMatchObject({ ok: true });
    });

    it("is undone with the caller's transaction", async () => {
      const owner = await funded(t);
      await rolledBack(t.dataSource, (manager) =>
        killing(t, HALFWAY, () => t.credits.using(manager).deduct(owner, 30)),
      );
      expect(await statement(t.credits, owner)).toEqual(['add 100 → 100']);
      expect(await heard(t)).toEqual([]);
      expect(await t.ledger.verify()).toMatchObject({ ok: true });
    });
  },
  ['mariadb', 'mysql'],
);
