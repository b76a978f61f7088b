import { createHash } from 'node:crypto';
import { describeServers } from '../support/describe-servers';
import { Recorder } from '../support/recorder';
import { withLedger } from '../support/suite-ledger';

describeServers(
  'the lock around migrations',
  (engine) => {
    it('has the name that the first release takes, so that the two exclude each other', async () => {
      const recorder = new Recorder();
      let database = '';
      const statements = await recorder.during(() =>
        withLedger(engine, { typeorm: { logger: recorder } }, async ({ dataSource }) => {
          [{ database }] = await dataSource.query('SELECT DATABASE() AS `database`');
        }),
      );
      const name = createHash('sha1').update(`${database}.cashflow_schema`).digest('hex');
      expect(statements.find(({ text }) => text.includes('GET_LOCK'))?.text).toContain(name);
    });
  },
  ['mariadb', 'mysql'],
);
