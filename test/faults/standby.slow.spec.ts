import { describeOwnPostgres } from '../support/describe-servers';
import { postgres } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { type ServerProcess, startPostgres } from '../support/own-servers';
import { statement, withLedger } from '../support/suite-ledger';

describeOwnPostgres('a commit whose session ends while it waits for a standby', () => {
  let server: ServerProcess;
  beforeAll(async () => void (server = await startPostgres()));
  afterAll(() => server.remove());

  async function waitFor(standbys: string) {
    await server.query(`ALTER SYSTEM SET synchronous_standby_names = '${standbys}'`);
    await server.query('SELECT pg_reload_conf()');
    // The checkpointer is the process that puts the setting to use.
    await eventually(async () => {
      expect(await server.query('SHOW synchronous_standby_names')).toEqual([
        { synchronous_standby_names: standbys },
      ]);
    });
    await server.query('CHECKPOINT');
  }

  const waitingSession = (other = 0) =>
    eventually(async () => {
      const [session] = await server.query(
        `SELECT pid FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND pid <> ${other}`,
      );
      return Number(session!.pid);
    });

  it('is acknowledged only once the wait is over', () =>
    withLedger(postgres(server.url), {}, async (t) => {
      const owner = newOwner();
      await t.credits.add(owner, 1);
      await waitFor('absent');
      let isAnswered = false;
      const call = t.credits.add(owner, 100).finally(() => (isAnswered = true));
      try {
        const first = await waitingSession();
        await server.query(`SELECT pg_terminate_backend(${first})`);
        await waitingSession(first);
        expect(isAnswered).toBe(false);
      } finally {
        await waitFor('');
      }
      expect(await call).toMatchObject({ runningBalance: 101 });
      expect(await statement(t.credits, owner)).toEqual(['add 1 → 1', 'add 100 → 101']);
    }));
});
