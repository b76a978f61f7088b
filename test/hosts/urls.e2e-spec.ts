import { ref } from 'nestjs-cashflow';
import { databaseOptions } from '../../sample-app/src/database/database.options';
import { run } from '../cli/run';
import { describeServers } from '../support/describe-servers';
import type { TestDatabase } from '../support/engines';
import { withLedger } from '../support/suite-ledger';
import { runSql, useDatabase, withUrl } from './support';

const urlOf = ({ options }: TestDatabase) => (options as { url: string }).url;

describeServers(
  'a URL with a password',
  (engine) => {
    const suite = useDatabase(engine);
    // After one login, the server remembers the password and needs no key.
    const newUrl = async () => urlOf((await suite.newUser(`ALL ON ${suite.home}.*`)).database);

    it('logs in with the parameter that the refusal names', async () => {
      const url = await newUrl();
      const { code, stderr } = await run(['migrate', '--url', url]);
      expect([code, stderr]).toEqual([3, expect.stringContaining('?allowPublicKeyRetrieval=true')]);
      const refused = await run(['migrate', '--url', `${url}?allowPublicKeyRetrieval=false`]);
      expect(refused.code).toBe(3);
      const env = { DATABASE_URL: `${url}?allowPublicKeyRetrieval=true` };
      expect(await run(['migrate'], { env })).toMatchObject({ code: 0, stderr: '' });
    });

    it('logs in over TLS, and says what to do about its certificate', async () => {
      const url = await newUrl();
      const { code, stderr } = await run([
        'migrate',
        '--url',
        `${url}?ssl={"rejectUnauthorized":true}`,
      ]);
      expect(code).toBe(3);
      const [advised] = /\?ssl=\S+/.exec(stderr)!;
      expect(await run(['migrate', '--url', url + advised])).toMatchObject({ code: 0, stderr: '' });
    });

    it('warns of the parameters that it ignores', async () => {
      const url = `${await newUrl()}?allowPublicKeyRetrieval=true&ssl-mode=REQUIRED`;
      const { code, stderr } = await run(['migrate', '--url', url]);
      expect([code, stderr]).toEqual([0, expect.stringContaining('ignored')]);
    });

    it('logs in with the options of the sample app, which nest add also writes', async () => {
      const options = databaseOptions(`${await newUrl()}?allowPublicKeyRetrieval=true`);
      expect(await runSql({ options }, 'SELECT DATABASE() AS it')).toEqual([{ it: suite.home }]);
    });
  },
  ['mysql'],
);

describeServers(
  "Prisma's schema parameter",
  (engine) => {
    const suite = useDatabase(engine);
    const withParameters = (parameters: Record<string, string>) =>
      withUrl(suite.database, (url) => (url.search = new URLSearchParams(parameters).toString()));

    it('is followed by the command line, unless --schema is given', async () => {
      const url = urlOf(withParameters({ schema: suite.home, connection_limit: '1' }));
      expect(await run(['migrate', '--url', url])).toMatchObject({ code: 0, stderr: '' });
      expect(await suite.sql(`SELECT * FROM ${suite.home}.cashflow_entries`)).toEqual([]);
      const other = urlOf(withParameters({ schema: 'elsewhere' }));
      expect((await run(['verify', '--url', other, '--schema', suite.home])).code).toBe(0);
      const { code, stderr } = await run(['migrate', '--url', other]);
      expect([code, stderr]).toEqual([3, expect.stringContaining('"elsewhere" does not exist')]);
    });

    it("moves no application's ledger, and gets a warning if it names another schema", async () => {
      for (const schema of [suite.home, 'elsewhere']) {
        const database = withParameters({ schema, options: `-c search_path=${suite.home}` });
        await withLedger(engine, { database, typeorm: { schema: undefined } }, (t) =>
          t.credits.add(ref('user', 1), 5),
        );
      }
      expect(await suite.sql(`SELECT * FROM ${suite.home}.cashflow_entries`)).toHaveLength(2);
      expect(suite.warnings).toEqual([expect.stringMatching(/ignores.*elsewhere.*--schema/)]);
    });
  },
  ['postgres'],
);
