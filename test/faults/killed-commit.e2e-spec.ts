import { describeOwnMariadb } from '../support/describe-servers';
import { mariadb } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { type ServerProcess, startMariadb } from '../support/own-servers';
import { heard, statement, withLedger } from '../support/suite-ledger';

describeOwnMariadb('a write whose query MariaDB kills', () => {
  let server: ServerProcess;
  beforeAll(async () => {
    server = await startMariadb(['--log-bin=log', '--rpl-semi-sync-master-timeout=60000']);
  });
  afterAll(() => server.remove());

  it.each([
    {
      when: 'just before its commit',
      stall: ['BACKUP STAGE START', 'BACKUP STAGE BLOCK_COMMIT'],
      state: 'Waiting for backup lock',
      resume: 'BACKUP STAGE END',
    },
    {
      when: 'just after its commit',
      // The server commits, and then waits for a replica, of which there is none.
      stall: ['SET GLOBAL rpl_semi_sync_master_enabled = ON'],
      state: 'Waiting for semi-sync ACK%',
      resume: 'SET GLOBAL rpl_semi_sync_master_enabled = OFF',
    },
  ])('$when is stored once', ({ stall, state, resume }) =>
    withLedger(mariadb(server.url), {}, async (own) => {
      const { credits, dataSource, ledger } = own;
      const owner = newOwner();
      await credits.add(owner, 100);
      await heard(own);

      const gate = dataSource.createQueryRunner();
      for (const sql of stall) await gate.query(sql);
      const deduct = credits.deduct(owner, 30);
      const id = await eventually(async () => {
        const [stalled] = await gate.query(
          'SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE ?',
          [state],
        );
        return Number(stalled.id);
      });
      await gate.query(`KILL QUERY ${id}`);
      await gate.query(resume);
      await gate.release();

      expect(await deduct).toMatchObject({ runningBalance: 70 });
      expect(await statement(credits, owner)).toEqual(['add 100 → 100', 'deduct 30 → 70']);
      expect(await heard(own)).toEqual(['CreditsDeducted']);
      expect(await ledger.verify()).toMatchObject({ ok: true });
    }),
  );
});
