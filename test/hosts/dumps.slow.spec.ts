import { spawnSync } from 'node:child_process';
import { Credit, ref } from 'nestjs-cashflow';
import { describeOwnMysql } from '../support/describe-servers';
import { type Engine, engines, type TestDatabase } from '../support/engines';
import { findProgram, hasProgram } from '../support/own-servers';
import { withLedger } from '../support/suite-ledger';
import { useDatabase } from './support';

const engine = (engines.find(({ name }) => name === 'mysql') ?? engines[0]) as Engine;

// MariaDB has a program of the same name.
const hasClient =
  hasProgram('mysqldump') &&
  !spawnSync(findProgram('mysqldump'), ['--version']).stdout.includes('MariaDB');
const describeWithClient = hasClient ? describeOwnMysql : describe.skip;

describeWithClient("a dump by a MySQL user who did not make the ledger's procedure", () => {
  const suite = useDatabase(engine);

  function client(program: string, { options }: TestDatabase, flags: string[], input?: string) {
    const { hostname, port, username, password } = new URL((options as { url: string }).url);
    const login = [
      `-h${hostname}`,
      `-P${port || 3306}`,
      `-u${username}`,
      '--get-server-public-key',
    ];
    return spawnSync(findProgram(program), ['--no-defaults', ...login, ...flags, suite.home], {
      env: { MYSQL_PWD: password },
      encoding: 'utf8',
      input,
    });
  }
  const addFive = (database: TestDatabase) =>
    withLedger(engine, { database }, async (t) => {
      await t.credits.add(ref('user', 1), 5);
      return t.dataSource.manager.count(Credit);
    });

  it('works and is restored as the manual says', async () => {
    await addFive(suite.database);
    const { name, database } = await suite.newUser(`ALL ON ${suite.home}.*`);
    const dump = (...flags: string[]) =>
      client('mysqldump', database, ['--single-transaction', '--no-tablespaces', ...flags]);
    expect(dump('--routines').status).toBe(2);
    const { status, stdout } = dump();
    expect(status).toBe(0);
    await suite.sql(`GRANT SHOW_ROUTINE ON *.* TO ${name}`);
    expect(dump('--routines').status).toBe(0);

    await suite.sql(`DROP DATABASE ${suite.home}`, `CREATE DATABASE ${suite.home}`);
    expect(client('mysql', database, ['--force'], stdout).stderr).toContain('ERROR 1227');
    expect([await addFive(database), suite.warnings]).toEqual([2, []]);
    const routines = `SELECT 1 FROM information_schema.routines WHERE routine_schema = '${suite.home}'`;
    expect(await suite.sql(routines)).toHaveLength(1);
  });
});
